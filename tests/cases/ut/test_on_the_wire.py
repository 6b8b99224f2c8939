"""The Ut cases in a running lab. What needs only a document is in tests/unit/cases/ut."""

import re
import sys
from itertools import cycle

import pytest

from sslab_devices.reference.ut import STYLES
from tests.cases.ut.cases import (
    ALL,
    AUTHENTICATION,
    ICB_ANONYMOUS,
    NEVER,
    assert_fails,
    assert_passes,
)
from tests.support.depth import in_turn
from tests.support.devices import reference, scripted

WRONG_LOGINS = [(fault, auth) for fault, (schemes, *_) in AUTHENTICATION.items() for auth in schemes]
DEVICE = """
import os, sys, urllib.request as http

def send(method, user, selector="", body=None, password="alice-secret"):
    root, passwords = os.environ["SSLAB_XCAP_ROOT"], http.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, root, "alice", password)
    opener = http.build_opener(http.ProxyHandler({}), http.HTTPDigestAuthHandler(passwords))
    url = f"{root}/simservs.ngn.etsi.org/users/{user}/simservs.xml{selector}"
    try:
        (opener if password else http.build_opener(http.ProxyHandler({}))).open(
            http.Request(url, body, {"Content-Type": "application/xcap-el+xml"}, method=method)
        )
    except OSError:
        pass

def switch(user):
    on = os.environ["SSLAB_ACTION"] == "activate"
    mark = "/~~/simservs/incoming-communication-barring/ruleset/rule/conditions/rule-deactivated"
    send("DELETE", user, mark) if on else send("PUT", user, mark, b"<rule-deactivated/>")

own = os.environ["SSLAB_PUBLIC_IDENTITY"]
"""


def python_device(folder, actions):
    (folder / "device.py").write_text(DEVICE + actions)
    return scripted(folder, f"exec {sys.executable} -S device.py", watch=0.05)


@pytest.mark.parametrize(("style", "auth", "case"), list(zip(STYLES, cycle(["gba", "digest"]), cycle(ALL))))
async def test_a_conforming_ue_passes(judge, style, auth, case):
    report = await judge(case, reference(style=style, auth=auth))
    assert_passes(report, case)
    services = {event.service for event in report.events} - {"cscf"}
    assert services == ({"xcap", "bsf"} if auth == "gba" else {"xcap"})
    # Only Android's spelling departs from RFC 4825.
    findings = report.result.findings
    assert any("prefix" in each for each in findings) if style.startswith("android") else not findings


CALLS = """
import socket
switch(own)
host, _, port = os.environ["SSLAB_SIP"].rpartition(":")
caller, callee = {parties}
with socket.socket(type=socket.SOCK_DGRAM) as line:
    line.bind(("{source}", 0))
    line.settimeout(5)
    line.sendto(
        f"INVITE {{callee}} SIP/2.0\\r\\nVia: SIP/2.0/UDP {source};branch=z9hG4bK{{os.getpid()}};rport\\r\\n"
        f"From: <{{caller}}>;tag=1\\r\\nTo: <{{callee}}>\\r\\nCall-ID: {{os.getpid()}}\\r\\n"
        "CSeq: 1 INVITE\\r\\nMax-Forwards: 70\\r\\nContact: <sip:{source}>\\r\\n\\r\\n".encode(),
        (host, int(port)),
    )
    line.recv(4096)
"""


@pytest.mark.parametrize(
    ("parties", "source", "verdict", "noted"),
    [
        ("own, 'sip:other@lab.invalid'", "127.0.0.1", "fail", False),
        ("own, 'sip:other@lab.invalid'", "127.0.0.2", "pass", True),
        ("'sip:other@lab.invalid', own", "127.0.0.1", "pass", False),
    ],
)
async def test_a_call_counts_only_in_the_clients_name_and_from_its_host(
    judge, tmp_path, parties, source, verdict, noted
):
    report = await judge(ICB_ANONYMOUS, python_device(tmp_path, CALLS.format(parties=parties, source=source)))
    assert report.verdict == verdict, report.result.reason
    assert ("INVITE" in report.result.reason) == (verdict == "fail")
    assert any("is not judged" in each for each in report.result.findings) == noted


@pytest.mark.parametrize(("fault", "auth"), WRONG_LOGINS)
async def test_authentication(judge, fault, auth):
    _, stage, pattern = AUTHENTICATION[fault]
    for case in in_turn(ALL, WRONG_LOGINS.index((fault, auth))):
        report = await judge(case, reference(auth=auth, faults=[fault]))
        assert_fails(report, case, stage)
        assert re.search(pattern, report.result.reason), report.result.reason


@pytest.mark.parametrize("service", ["cfnr", "oir"])
@pytest.mark.parametrize(
    ("faults", "step"), [([], None), (["wrong_password"], "1"), (["wrong_password_at_deactivation"], "3")]
)
async def test_the_labs_own_cases_judge_authentication(judge, service, faults, step):
    report = await judge(f"lab/ut/{service}", reference(faults=faults))
    assert (report.verdict, report.failed_step) == ("fail" if step else "pass", step)


@pytest.mark.parametrize(
    ("actions", "verdict", "step", "reason"),
    [
        ('send("GET", own, password="")', "fail", "1-5b", NEVER),
        ('switch(own); switch(own.replace("alice", "bob"))', "fail", "1-5b", "user in the path: sip:bob@"),
        ('switch(own.replace("alice", "bob"))', "fail", "6", "its DELETE got 403"),
        ('switch("tel:+15559999"); switch(own)', "inconclusive", None, "user in the path: tel:"),
        ('send("GET", own.replace("alice", "bob")); switch(own)', "pass", None, ""),
    ],
)
async def test_whose_document_a_device_reaches_for(judge, tmp_path, actions, verdict, step, reason):
    report = await judge(ICB_ANONYMOUS, python_device(tmp_path, actions))
    assert (report.verdict, report.failed_step) == (verdict, step), report.result.reason
    assert reason in report.result.reason
