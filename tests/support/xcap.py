"""Drives the XCAP core as a client would, without HTTP."""

from urllib.parse import quote

from sslab.protocols import xml
from sslab.protocols.simservs.default import default_document
from sslab.protocols.simservs.names import CP, OCP, SS
from sslab.protocols.simservs.usage import USAGE
from sslab.protocols.xcap import methods
from sslab.protocols.xcap.conditions import Conditions
from sslab.protocols.xcap.uri import split

PATH = "/simservs.ngn.etsi.org/users/sip:alice@example.org/simservs.xml"
DIVERSION = "simservs/communication-diversion"
RULESET = f"{DIVERSION}/cp:ruleset"
BIND_CP = f"xmlns(cp={CP})"


def simservs(content):
    return f'<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:ocp="{OCP}">{content}</simservs>'


def diversion(rules):
    return simservs(f"<communication-diversion><cp:ruleset>{rules}</cp:ruleset></communication-diversion>")


def node_path(selector, query=""):
    return (f"/~~/{quote(selector, safe='/:@=*')}" if selector else "") + (f"?{query}" if query else "")


def conflict(response):
    """The condition and the phrase of a 409."""
    assert (response.status, response.content_type) == (409, "application/xcap-error+xml")
    root = xml.parse(response.body)
    assert root.tag == "{urn:ietf:params:xml:ns:xcap-error}xcap-error"
    return root[0].tag.rpartition("}")[2], root[0].get("phrase")


class Client:
    def __init__(self, text=None, usage=USAGE):
        self.usage = usage
        self.document = methods.Document(default_document() if text is None else text.encode(), '"0"')
        self.writes = 0

    @property
    def text(self):
        return self.document.content.decode()

    def get(self, selector="", query=BIND_CP, **conditions):
        return self.send("GET", PATH + node_path(selector, query), **conditions)

    def delete(self, selector="", query=BIND_CP, **conditions):
        return self.send("DELETE", PATH + node_path(selector, query), **conditions)

    def put(self, selector, body, query=BIND_CP, content_type=None, **conditions):
        if content_type is None:
            node_type = "application/xcap-att+xml" if "/@" in selector else "application/xcap-el+xml"
            content_type = node_type if selector else self.usage.media_type
        body = body.encode() if isinstance(body, str) else body
        return self.send("PUT", PATH + node_path(selector, query), content_type, body, **conditions)

    def send(self, method, target, content_type="", body=b"", **conditions):
        request = methods.Request(method, split(target), content_type, body, Conditions(**conditions))
        response = methods.serve(self.usage, request, self.document)
        if response.store is not None:
            assert response.status in (200, 201)
            self.writes += 1
            self.document = methods.Document(response.store, f'"{self.writes}"' if response.store else "")
        return response
