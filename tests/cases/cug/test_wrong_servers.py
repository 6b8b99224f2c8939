"""Each check has a server that fails it, and each freedom of the text a server that uses it."""

import asyncio
import socket

import pytest

from sslab.protocols import cug
from sslab.protocols.sip import body
from sslab.protocols.sip.body import Part
from sslab.v1.collector_pb2 import VERDICT_FAIL, VERDICT_INCONCLUSIVE, VERDICT_PASS
from sslab_cases.messages.cug_rows import HOME, OTHER, Rejected
from sslab_cases.ts103975.purposes import ROWS
from tests.cases.cug.servers import WITHIN, b2bua, case_id, proxy, server_file, two_pass

ELSEWHERE = "sip:+15550199@ims.mnc001.mcc001.3gppnetwork.org"
NO_AUDIO = Part("application/sdp", b"v=0\r\nm=audio 0 RTP/AVP 8\r\n")
ANOTHER = cug.GroupCall(*OTHER.value)


def rejects(status, cause=None):
    return lambda invite: invite.reject(status, cause)


def forwards(*data, **options):
    return lambda invite: invite.forward(*data, **options)


def in_turn(*scripts):
    return lambda invite: [script(invite) for script in scripts]


async def diverts(invite):
    await invite.offer()
    invite.divert()


def once_refused(script):
    async def callee(invite):
        await invite.offer()
        script(invite)

    return callee


def after(seconds, script):
    async def callee(invite):
        branch = invite.forward(None)
        await asyncio.sleep(seconds)
        branch.abandon()
        script(invite)

    return callee


def divert(invite):
    invite.divert()


def never_acknowledges(invite):
    layer, send = invite.shell.layer, invite.shell.send
    layer.send = lambda message, flow: message.start.startswith("ACK") or send(message, flow)
    return diverts(invite)


def focus(join):
    def script(invite):
        if "factory" in invite.request.target:
            return answers("sip:room@127.0.0.1:9")(invite)
        return join(invite)

    return script


def answers(contact):
    return lambda invite: invite.transaction.reply(200, [("Contact", f"<{contact}>")] if contact else [])


def answers_by_itself(invite):
    invite.forward(None, screen=lambda response: False)
    answers(ELSEWHERE)(invite)


def with_part(content_type, content):
    def script(invite):
        offer = b"v=0\r\nm=audio 9 RTP/AVP 8\r\n"
        body.set_parts(invite.request, [Part("application/sdp", offer), Part(content_type, content)])
        invite.forward()

    return script


def no_hops_left(invite):
    invite.request.set("Max-Forwards", 1)
    invite.forward(WITHIN)


@pytest.fixture
def verdict_on(judge):
    async def run(name, script, **settings):
        async with proxy(script, name) as server:
            return await judge(case_id(name), server_file(server.shell.address, **settings))

    return run


# fmt: off
WRONG = [
    ("N01_009", forwards(None), "2", "not rejected"),
    ("N01_009", answers(ELSEWHERE), "2", "not rejected"),
    ("N01_009", lambda invite: None, "2", "not rejected"),
    ("N01_009", lambda invite: invite.transaction.reply(403, [("To", "twice")]), "2", "not rejected"),
    ("N01_009", rejects(603, 62), "2", "wrong status"),
    ("N01_009", rejects(403, 87), "2", "wrong cause"),
    ("N01_009", in_turn(rejects(403, 62), forwards(None)), "3", "sent on as well"),
    ("N02_005", rejects(603, 29), "2", "not sent on"),
    ("N02_005", forwards(), "2", "wrong CUG data"),
    ("N02_005", forwards(WITHIN), "2", "wrong CUG data"),
    ("N02_005", forwards(None, to=ELSEWHERE), "2", "not for the callee"),
    ("N02_005", forwards(None, parts=[]), "2", "lost its audio"),
    ("N02_005", forwards(None, parts=[NO_AUDIO]), "2", "lost its audio"),
    ("N02_005", with_part(cug.MEDIA_TYPE, b"<cug>"), "2", "broken"),
    ("N02_005", forwards(None, parts=[Part("application/sdp", b"?")]), "2", "broken"),
    ("N02_005", with_part("application/xml", b"<cug/>"), "2", "wrong type"),
    ("N02_005", forwards(None, without=["Contact"]), "3", "cannot be answered"),
    ("N02_005", in_turn(forwards(None), rejects(403)), "3", "before the callee had answered"),
    ("N02_005", forwards(None, screen=lambda response: False), "3", "not put through"),
    ("N02_005", in_turn(forwards(None), forwards(None, to=ELSEWHERE)), "3", "before the callee had answered"),
    ("N02_005", answers_by_itself, "3", "before the callee had answered"),
    ("N08_001", forwards(ANOTHER), "2", "wrong CUG data"),
    ("N08_001", forwards(cug.GroupCall(*HOME.value, True)), "2", "wrong CUG data"),
    ("N08_001", forwards(cug.Operation(5)), "2", "wrong CUG data"),
    ("N08_002", rejects(403, 55), "2", "wrong status"),
    ("N09_006", forwards(), "2", "wrong CUG data"),
    ("N10_002", forwards(WITHIN), "2", "wrong CUG data"),
    ("N11_001", focus(rejects(403, 87)), "2", "could not join"),
    ("N11_001", focus(answers(None)), "2", "names no conference"),
    ("N12_004", no_hops_left, "1", "cannot be routed on"),
    ("N12_004", two_pass(divert), "2", "not for the callee"),
    ("N12_004", two_pass(after(0.01, divert)), "3", "before the callee had refused"),
    ("N12_004", two_pass(never_acknowledges), "3", "not acknowledged"),
    ("N12_004", two_pass(forwards(None)), "4", "not sent on to the target"),
    ("N12_004", two_pass(once_refused(forwards(WITHIN, to=ELSEWHERE))), "4", "not for the target"),
    ("N12_005", two_pass(diverts, rejects(403, 87)), "4", "not sent on to the target"),
    ("N12_005", two_pass(diverts, forwards(None, screen=lambda response: False)), "5", "not put through"),
    ("N12_006", rejects(403, 87), "2", "not sent on to the callee"),
    ("N12_006", two_pass(diverts), "4", "not rejected"),
    ("N12_006", two_pass(once_refused(in_turn(rejects(403, 87), divert))), "5", "sent on as well"),
    ("N12_007", two_pass(after(0.1, divert)), "3", "before the 5 s timer"),
    ("N12_009", two_pass(after(0.1, rejects(403, 87))), "3", "before the 5 s timer"),
    ("N12_010", two_pass(forwards(None)), "2", "callee was offered"),
    ("N12_010", two_pass(rejects(480)), "3", "not sent on to the target"),
    ("N12_013", two_pass(after(0.01, divert)), "3", "before the callee could have responded"),
    ("N12_016", two_pass(after(0.01, divert)), "3", "before the callee had refused"),
    ("N12_018", two_pass(forwards(None)), "4", "wrong status"),
    ("orig.oai.index", forwards(WITHIN, to=ELSEWHERE), "2", "not for the callee"),
]
# fmt: on


@pytest.mark.parametrize(("name", "script", "step", "why"), WRONG, ids=[f"{w[0]}-{w[3]}" for w in WRONG])
async def test_a_wrong_server_fails_at_its_step(verdict_on, name, script, step, why):
    result = (await verdict_on(name, script, timeout=0.6)).result
    assert (result.verdict, result.failed_step) == (VERDICT_FAIL, step), result.reason
    assert why in result.reason


async def test_a_call_that_is_sent_on_again_once_answered_fails(verdict_on):
    def script(invite):
        again = asyncio.get_running_loop().call_soon
        invite.forward(None, screen=lambda r: r.status != 200 or again(forwards(None, to=ELSEWHERE), invite))

    result = (await verdict_on("N03_009", script)).result
    assert (result.failed_step, result.reason) == ("3", "the call was sent on twice")


async def test_a_plain_proxy_fails_every_purpose_that_expects_a_rejection(verdict_on):
    names = [row.name[4:] for row in ROWS if isinstance(getattr(row, "expected", None), Rejected)]
    reports = await asyncio.gather(*(verdict_on(name, forwards(), timeout=1) for name in names))
    assert [report.result.verdict for report in reports] == [VERDICT_FAIL] * 12


def one_pass(then):
    async def script(invite):
        assert invite.originating
        await invite.offer()
        then(invite)

    return script


RIGHT = [
    ("N01_009", rejects(403), "no Q.850 cause"),
    ("N08_001", forwards(), None),
    ("N08_001", in_turn(forwards(), lambda invite: invite.transaction.reply(183)), None),
    ("N08_001", forwards(None), None),
    ("N08_001", forwards(cug.Operation(7)), None),
    ("N11_001", focus(answers(ELSEWHERE)), "not the conference's"),
    ("N12_005", one_pass(lambda invite: invite.divert(None)), None),
    ("N12_006", one_pass(rejects(403, 87)), None),
    ("N12_006", two_pass(diverts, rejects(403, 87)), None),
    ("N12_010", divert, None),
    ("N12_014", two_pass(diverts), "sent 408"),
    ("orig.unknown-index", rejects(403, 90), None),
    ("orig.no-oa.index-oa", rejects(403, 62), "own reading"),
    ("orig.oai.index", forwards(WITHIN), "own reading"),
    ("term.10-member.ia-icb", rejects(603, 55), "own reading"),
    ("conference.other-group", focus(answers("sip:room@127.0.0.1:9")), "own reading"),
]


@pytest.mark.parametrize(("name", "script", "finding"), RIGHT, ids=[each[0] for each in RIGHT])
async def test_what_the_text_leaves_open_passes(verdict_on, name, script, finding):
    result = (await verdict_on(name, script, timeout=1)).result
    assert result.verdict == VERDICT_PASS, result.reason
    assert [finding in each for each in result.findings] == ([True] if finding else [])


async def test_a_server_that_keeps_the_interlock_code_in_one_pass_says_so(verdict_on):
    async def script(invite):
        refused = asyncio.Event()
        invite.forward(WITHIN, screen=lambda response: response.status < 300 or refused.set())
        await refused.wait()
        invite.divert()

    report = await verdict_on("N12_005", script, one_pass=True)
    assert report.result.verdict == VERDICT_PASS
    assert not any(b"sescase=term" in event.payload for event in report.events)


@pytest.mark.parametrize("name", ["N09_006", "N12_004", "N12_005"])
async def test_a_b2bua_passes(judge, name):
    async with b2bua(name) as server:
        result = (await judge(case_id(name), server_file(server.address))).result
    assert result.verdict == VERDICT_PASS, result.reason
    assert ["SDP was rewritten" in each for each in result.findings] == [True]


@pytest.mark.parametrize(
    ("name", "script", "why"),
    [
        ("N06_003", forwards(WITHIN), "prose allows"),
        ("N11_001", forwards(), "created no conference"),
        ("conference.same-group", focus(rejects(403)), "first conferee"),
        ("orig.oai.index", rejects(404), "no decision"),
        ("orig.oai.index", lambda invite: None, "no decision"),
    ],
)
async def test_what_cannot_be_judged_is_inconclusive(verdict_on, name, script, why):
    result = (await verdict_on(name, script, timeout=0.6)).result
    assert (result.verdict, why in result.reason) == (VERDICT_INCONCLUSIVE, True), result.reason


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_a_server_that_never_responds_is_inconclusive(judge, transport):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf, socket.socket() as closed:
        held = deaf if transport == "udp" else closed
        held.bind(("127.0.0.1", 0))
        file = server_file(f"127.0.0.1:{held.getsockname()[1]}", timeout=0.3, transport=transport)
        for name in ("N01_009", "N08_001", "N11_001", "N12_006", "orig.oai.index"):
            result = (await judge(case_id(name), file)).result
            assert (result.verdict, "did not respond" in result.reason) == (VERDICT_INCONCLUSIVE, True)


async def test_a_failure_names_the_frame_that_shows_it(verdict_on):
    report = await verdict_on("N01_009", rejects(403, 87))
    assert report.events[report.result.frame - 1].summary == "403 Forbidden"
    assert (report.result.expected, report.result.received) == (
        "403 with cause 62",
        "403 Forbidden with cause 87",
    )


@pytest.mark.parametrize(
    ("name", "script", "step", "why"),
    [
        ("N01_009", rejects(403), "2", "no Q.850 cause"),
        ("N03_009", with_part("text/plain", b"x"), "2", "SDP was rewritten"),
        ("N06_003", forwards(WITHIN), "2", "wrong CUG data"),
        ("N11_001", focus(answers(ELSEWHERE)), "2", "not the conference's"),
        ("N12_004", forwards(None), "1", "wrong CUG data"),
        ("N12_004", two_pass(forwards(ANOTHER)), "2", "wrong CUG data"),
        ("orig.unknown-index", rejects(403, 90), "2", "wrong cause"),
        ("orig.broken-xml", rejects(400), "2", "does not say why"),
        ("orig.forged-unsubscribed", forwards(), "2", "wrong CUG data"),
        ("cfu.other-group", rejects(403, 87), "1", "not sent on to the callee"),
    ],
)
async def test_the_labs_own_server_has_no_such_freedom(judge, client, monkeypatch, name, script, step, why):
    async with proxy(script, name) as server:
        monkeypatch.setattr(client, "address", lambda port: server.shell.address)
        result = (await judge(case_id(name))).result
    assert (result.verdict, result.failed_step, why in result.reason) == (VERDICT_FAIL, step, True), (
        result.reason
    )
