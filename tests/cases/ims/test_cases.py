"""The IMS cases against the reference UE: right, wrong at each check, and odd in ways that are allowed."""

import asyncio
import re

import pytest

from sslab.config.devicefile import Ixit
from sslab.observe.capture import pcapng
from sslab_devices.faults import ut
from sslab_devices.faults.sip import FAULTS, TOLERATED
from sslab_devices.reference.sip.registration import Registration
from tests.cases.cug import test_terminal
from tests.support import tshark
from tests.support.devices import reference

DEFLECTION = "34.229-1/15.6"
AKA, DIGEST, GIBA = (f"lab/ims/register-{scheme}" for scheme in ("aka", "digest", "giba"))
RESYNC, WRONG_MAC, DEREGISTER = "lab/ims/resynchronisation", "lab/ims/wrong-mac", "lab/ims/deregistration"
MO, MT = "lab/ims/call-originating", "lab/ims/call-terminating"

STEPS = {DEFLECTION: "1234", AKA: "12", DIGEST: "12", GIBA: "1", RESYNC: "123", WRONG_MAC: "123"}
STEPS |= {DEREGISTER: "1", MO: "123", MT: "12"}
FIRST = dict.fromkeys((AKA, DIGEST, GIBA, RESYNC, WRONG_MAC), "1")
ANSWER = {AKA: "2", DIGEST: "2", RESYNC: "3", WRONG_MAC: "3"}

# fault: the step at which each case fails, and a pattern for "reason / received".
FAILURES = {
    "register_needs_extension": (FIRST, "x-unknown / .*420"),
    "register_no_contact": (ANSWER | {GIBA: "1"}, "no binding"),
    "register_wrong_response": (ANSWER, " / .*403"),
    "register_no_answer": (ANSWER, "did not answer the challenge / nothing"),
    "giba_with_credentials": ({GIBA: "1"}, " / an Authorization header"),
    "sqn_unchecked": ({RESYNC: "2"}, "did not resynchronise / .*200"),
    "auts_invalid": ({RESYNC: "2"}, "did not resynchronise / .*403"),
    "auts_withheld": ({RESYNC: "2"}, "did not resynchronise / nothing"),
    "mac_unchecked": ({WRONG_MAC: "2"}, "sent a response"),
    "mac_gets_auts": ({WRONG_MAC: "2"}, "sent auts"),
    "mac_answered_too": ({WRONG_MAC: "2"}, "whose MAC is wrong / .*a response"),
    "deregister_refreshes": ({DEREGISTER: "1"}, "still registered"),
    "trying_via_dropped": ({DEFLECTION: "2"}, "the 100 has Via"),
    "deflect_486": ({DEFLECTION: "3"}, "not 302 / 486 Busy Here$"),
    "deflect_301": ({DEFLECTION: "3"}, "not 302 / 301 .* <sip:user@company.com>"),
    "deflect_other_contact": ({DEFLECTION: "3"}, "target alone / 302 .* <sip:other-user@company.com>"),
    "deflect_no_contact": ({DEFLECTION: "3"}, "target alone / 302 .* no Contact"),
    "deflect_bad_contact": ({DEFLECTION: "3"}, "Contact of the 302 is malformed"),
    "deflect_two_contacts": ({DEFLECTION: "3"}, "target alone / .*company.com>, <sip:other@"),
    "deflect_no_to_tag": ({DEFLECTION: "3"}, "no To tag"),
    "deflect_other_to": ({DEFLECTION: "3"}, "has To: <sip:other-"),
    "deflect_other_from": ({DEFLECTION: "3"}, "has From: <sip:other-"),
    "deflect_other_from_tag": ({DEFLECTION: "3"}, "has From: .*tag=x"),
    "deflect_other_call_id": ({DEFLECTION: "3"}, "has Call-ID: other-"),
    "deflect_other_cseq": ({DEFLECTION: "3"}, "has CSeq: 71 INVITE, but the INVITE had 1 INVITE"),
    "deflect_via_dropped": ({DEFLECTION: "3"}, "the 302 has Via"),
    "deflect_via_reordered": ({DEFLECTION: "3"}, "the 302 has Via"),
    "deflect_answers": ({DEFLECTION: "3"}, "not 302 / 200 OK"),
    "deflect_only_rings": ({DEFLECTION: "3"}, "no final response came / 180 Ringing"),
    "dial_wrong_number": ({MO: "1"}, r"did not reach the number.* / INVITE sip:\+0@"),
    "offer_missing": ({MO: "1"}, "no audio / no media"),
    "offer_no_audio": ({MO: "1"}, "no audio / video"),
    "offer_malformed": ({MO: "1"}, "malformed / .*v=0"),
    "ack_missing": ({MO: "2"}, "sent no ACK"),
    "bye_missing": ({MO: "3"}, "sent no BYE"),
    "bye_unasked": ({MO: "3"}, "dropped the call"),
    "bye_other_dialog": ({MO: "3"}, "sent no BYE"),
    "answer_486": ({MT: "1"}, "refused the call / 486"),
    "answer_never": ({MT: "1"}, "sent no 200 OK"),
    "answer_no_sdp": ({MT: "1"}, "answer has no audio"),
    "answer_unreliable": ({MT: "1"}, "answer has no audio"),
    "answer_no_audio": ({MT: "1"}, "answer has no audio"),
    "bye_unanswered": ({MT: "2"}, "sent no 200 OK"),
    "bye_refused": ({MT: "2"}, "did not confirm the BYE / 481"),
}
# fault: the cases that cannot judge it, and a pattern for the reason.
UNJUDGED = {
    "sip_idle": (STEPS, "did not register|sent no REGISTER"),
    "deflect_silent": ([DEFLECTION], "did not respond"),
    "register_unknown_domain": (FIRST, "sent no REGISTER for"),
    "register_needs_ipsec": (FIRST, "IPsec"),
    "offer_srtp_only": ([MO], "no plain RTP"),
}
FINDINGS = {
    ("rings_first", DEFLECTION): "rang before it deflected",
    ("rings_reliably", DEFLECTION): "rang before it deflected",
    ("mac_unreported", WRONG_MAC): "did not report the wrong MAC",
}

transports = pytest.mark.parametrize("transport", ["udp", "tcp"])


@pytest.fixture
def judge_each(judge):
    """The report for each pair of a fault and a case. They run side by side, since many end by a timeout."""
    room = asyncio.Semaphore(16)

    async def one(fault, case, settings):
        device = reference(faults=[fault] if fault else [], **settings)
        async with room:
            return await judge(case, device.model_copy(update={"ixit": Ixit(timeout=2)}))

    async def each(pairs, **settings):
        reports = await asyncio.gather(*(one(*pair, settings) for pair in pairs))
        return dict(zip(pairs, reports, strict=True))

    return each


def assert_passes(report, fault=None):
    result = report.result
    assert report.verdict == "pass", (fault, result.id, result.reason)
    assert "".join(step.step for step in result.steps if step.step != "preamble") == STEPS[result.id]


def assert_all_sip(reports, path):
    path.write_bytes(b"".join(pcapng(report.events) for report in reports))
    tshark.assert_decodes(path)
    assert len(tshark.fields(path, "sip", "frame.number")) == sum(len(report.events) for report in reports)


def test_every_fault_has_an_expectation_and_a_name_of_its_own():
    assert sorted(FAULTS) == sorted([*FAILURES, *UNJUDGED, *TOLERATED, *test_terminal.FAULTS])
    assert not FAULTS.keys() & ut.FAULTS.keys()


@transports
async def test_the_reference_ue_passes_with_no_finding(judge, transport, tmp_path):
    reports = await asyncio.gather(*(judge(case, reference(transport=transport)) for case in STEPS))
    for report in reports:
        assert_passes(report)
        assert not report.result.findings
        registers = [each.payload for each in report.events if each.summary.startswith("REGISTER ")]
        assert f"SIP/2.0/{transport.upper()}".encode() in b"".join(registers)
    assert_all_sip(reports, tmp_path / "all.pcapng")


@transports
async def test_each_fault_fails_at_its_step(judge_each, transport, tmp_path):
    pairs = [(fault, case) for fault, (steps, _) in FAILURES.items() for case in steps]
    reports = await judge_each(pairs, transport=transport)
    for (fault, case), report in reports.items():
        steps, pattern = FAILURES[fault]
        result = report.result
        assert (report.verdict, report.failed_step) == ("fail", steps[case]), (fault, case, result.reason)
        assert result.expected, (fault, case)
        assert result.received, (fault, case)
        assert re.search(pattern, f"{result.reason} / {result.received}"), (fault, case)
    deflections = [reports[f"deflect_{name}", DEFLECTION] for name in ("486", "301", "other_contact")]
    expected = "302 Moved Temporarily with Contact <sip:user@company.com>"
    assert {report.result.expected for report in deflections} == {expected}
    assert_all_sip(deflections, tmp_path / "all.pcapng")


@pytest.mark.parametrize(("turn", "step"), [(1, "2"), (2, "3")])
async def test_res_for_a_wrong_mac_fails_behind_a_true_registration(judge, monkeypatch, turn, step):
    """The UE puts its first challenge aside, and answers it once it has registered `turn` times."""
    negotiate, challenges = Registration._negotiate, []

    async def out_of_order(self, expires):
        exchange = self._endpoint.exchange
        challenges.append(await exchange(self._request(expires, None)))
        accepted = await negotiate(self, expires)
        if len(challenges) == turn:
            await exchange(self._request(expires, self._login.take(challenges[0], "WWW-Authenticate")))
        return accepted

    monkeypatch.setattr(Registration, "_negotiate", out_of_order)
    report = await judge(WRONG_MAC, reference(faults=["mac_unchecked"]))
    assert (report.verdict, report.failed_step) == ("fail", step)
    assert "whose MAC is wrong" in report.result.reason


async def test_what_cannot_be_judged_is_inconclusive(judge_each):
    pairs = [(fault, case) for fault, (cases, _) in UNJUDGED.items() for case in cases]
    for (fault, case), report in (await judge_each(pairs)).items():
        assert report.verdict == "inconclusive", (fault, case, report.result.reason)
        assert re.search(UNJUDGED[fault][1], report.result.reason), (fault, case)


@transports
async def test_habits_are_tolerated(judge_each, transport):
    reports = await judge_each([(fault, case) for fault in TOLERATED for case in STEPS], transport=transport)
    for pair, report in reports.items():
        assert_passes(report, pair[0])
        if pair in FINDINGS:
            assert FINDINGS[pair] in " ".join(report.result.findings)
    events = reports["chatty", DEFLECTION].events
    summaries = " ".join(each.summary for each in events)
    during = summaries[summaries.index("INVITE ") : summaries.index("302 ")]
    assert all(method in during for method in ("OPTIONS", "PUBLISH", "SUBSCRIBE", "REGISTER"))


async def test_the_invite_of_15_6_is_the_specifications(judge, tmp_path):
    path = tmp_path / "15.6.pcapng"
    path.write_bytes(pcapng((await judge(DEFLECTION)).events))
    names = ("sip.Supported", "sdp.media", "sdp.bandwidth", "sdp.media_attr")
    supported, media, bandwidth, attributes = tshark.fields(path, 'sip.Method == "INVITE"', *names)[-1]
    assert "precondition" in supported
    assert re.fullmatch(r"audio \d+ RTP/AVPF 99", media)
    assert bandwidth == "AS:37,AS:37"
    assert attributes.split(",") == [
        "rtpmap:99 AMR-WB/16000/1",
        "fmtp:99 mode-change-capability=2; max-red=220",
        "ptime:20",
        "maxptime:240",
        "curr:qos local sendrecv",
        "curr:qos remote none",
        "des:qos mandatory local sendrecv",
        "des:qos optional remote sendrecv",
    ]
