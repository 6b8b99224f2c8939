#!/usr/bin/env python3
"""A Ut client that forwards all calls and bars anonymous callers. Usage: control.py PASSWORD"""

import json
import os
import sys
import urllib.request

KEYS = "action case xcap_root bsf_url sip isdn a_interface domain bsf_name public_identity private_identity"
SERVICES = {
    "cfu": ("communication-diversion", "", "<forward-to><target>{target}</target></forward-to>"),
    "icb_anonymous": ("incoming-communication-barring", "<anonymous/>", "<allow>false</allow>"),
}

request = json.load(sys.stdin)
for key in KEYS.split():
    assert request[key] == os.environ[f"SSLAB_{key.upper()}"], key
if request["action"] == "capabilities":
    print(json.dumps({"ocb_roaming": False}))
    sys.exit(0)
if request.get("service") not in SERVICES:
    sys.exit(3)

element, when, then = SERVICES[request["service"]]
if request["action"] == "deactivate":
    when += "<rule-deactivated/>"
body = f"""<{element} active="true" xmlns:cp="urn:ietf:params:xml:ns:common-policy"><cp:ruleset>
<cp:rule id="rule1"><cp:conditions>{when}</cp:conditions><cp:actions>{then}</cp:actions></cp:rule>
</cp:ruleset></{element}>""".format(target=request.get("target", "sip:+15550199@release.test"))

document = f"{request['xcap_root']}/simservs.ngn.etsi.org/users/{request['public_identity']}/simservs.xml"
digest = urllib.request.HTTPDigestAuthHandler()
digest.add_password(request["domain"], request["xcap_root"], request["private_identity"], sys.argv[1])
headers = {"Content-Type": "application/xcap-el+xml"}
put = urllib.request.Request(f"{document}/~~/simservs/{element}", body.encode(), headers, method="PUT")
urllib.request.build_opener(urllib.request.ProxyHandler({}), digest).open(put)
