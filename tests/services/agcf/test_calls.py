import pytest

from sslab.protocols import rose
from sslab.protocols.cug import Operation
from sslab.protocols.q931 import Element, Id, Number, Type, elements, supplementary
from sslab.protocols.sip import reason
from sslab.protocols.sip.headers import NameAddr
from sslab.v1 import hss_pb2
from tests.support.lab import DOMAIN
from tests.support.parties import verdict
from tests.support.services import SUPPORT, diversion, forward, member

RESTRICTED = Number("1", presentation=elements.RESTRICTED)


async def test_isdn_to_sip(isdn, user):
    caller, callee = await isdn(), await user()
    call = caller.dial(callee, calling=Number("15550101"))
    invite = await callee.offered()
    assert f"<tel:{caller.number}>" in invite.values("P-Asserted-Identity")
    assert b"15550101" not in bytes(invite)
    for status, kind in (183, Type.PROGRESS), (180, Type.ALERTING), (200, Type.CONNECT):
        callee.reply(invite, status)
        message = await caller.expect(kind)
    assert elements.number_of(message, Id.CONNECTED_NUMBER).digits == callee.number[1:]
    await callee.expect("ACK")
    assert await caller.state() == (True, 29, 1)
    call.clear(31)
    assert reason.cause_of(await callee.expect("BYE")) == 31
    assert await caller.is_idle()


async def test_sip_to_isdn(isdn, user):
    caller, callee = await user(), await isdn()
    invite = caller.invite(callee)
    call = await callee.offered()
    assert (call.called.digits, call.calling.digits) == (callee.number[1:], caller.number[1:])
    assert not call.setup.find(Id.FACILITY)
    call.progress()
    await caller.hears(invite, 183)
    call.alert()
    await caller.hears(invite, 180)
    call.connect()
    ok = await caller.final(invite)
    assert f"<tel:{callee.number}>" in ok.values("P-Asserted-Identity")
    caller.send(caller.inside("ACK", ok))
    assert (await caller.ask(caller.inside("BYE", ok))).status == 200
    assert await callee.cause() == 16
    assert await callee.is_idle()


@pytest.mark.parametrize("caller_clears", [True, False])
async def test_isdn_to_isdn_in_a_group(isdn, caller_clears):
    caller, callee = await isdn(cug=member(index=5)), await isdn(cug=member(index=7))
    placed = caller.dial(callee, Operation(5))
    offered = await callee.offered()
    invoke = supplementary.invoke_of(offered.setup, supplementary.CUG_CALL)
    assert supplementary.read_cug_call(invoke) == Operation(7)
    offered.connect()
    await caller.expect(Type.CONNECT)
    (placed if caller_clears else offered).clear(41)
    assert await (callee if caller_clears else caller).cause() == 41
    assert await caller.is_idle()
    assert await callee.is_idle()


async def test_a_caller_gives_up(isdn):
    caller, callee = await isdn(), await isdn()
    call = caller.dial(callee)
    (await callee.offered()).alert()
    await caller.expect(Type.ALERTING)
    call.clear(31)
    assert await callee.cause() == 31
    assert await callee.is_idle()


async def test_a_conference(isdn, user):
    host, guest = await user(), await isdn()
    ok = await host.final(host.invite(f"sip:conference-factory@{DOMAIN}"))
    call = guest.dial(NameAddr.parse(ok.get("Contact")).uri.user)
    await guest.expect(Type.CONNECT)
    call.clear()
    assert await guest.is_idle()


async def test_overlap_ends_at_a_subscribers_number(isdn, user):
    caller, callee = await isdn(), await user()
    call = caller.dial("", complete=False)
    await caller.expect(Type.SETUP_ACKNOWLEDGE)
    for digit in callee.number[1:]:
        call.send_digits(digit)
    await caller.expect(Type.CALL_PROCEEDING)
    assert callee.number in (await callee.offered()).get("P-Called-Party-ID")


@pytest.mark.parametrize(("digits", "cause"), [("0", 1), ("*", 28)])
async def test_overlap_ends_with_sending_complete(isdn, digits, cause):
    caller = await isdn()
    call = caller.dial("999", complete=False)
    await caller.expect(Type.SETUP_ACKNOWLEDGE)
    call.send_digits(digits, complete=True)
    assert await caller.cause() == cause


async def test_restricted_numbers_are_not_shown(isdn):
    caller, callee = await isdn(), await isdn()
    caller.dial(callee, calling=RESTRICTED)
    call = await callee.offered()
    call.connect(extra=[RESTRICTED.element(Id.CONNECTED_NUMBER)])
    for number in call.calling, elements.number_of(await caller.expect(Type.CONNECT), Id.CONNECTED_NUMBER):
        assert (number.digits, number.presentation) == ("", elements.RESTRICTED)


STRICT = hss_pb2.OUTGOING_BARRING_STRICT


@pytest.mark.parametrize(
    ("own", "other", "asked", "cause", "error"),
    [
        (None, None, Operation(5), 50, 0),
        (member(), None, Operation(6), 29, 16),
        (member(outgoing_barred=STRICT), None, Operation(5), 29, 18),
        (member(), member(incoming_barred=True), Operation(5), 55, 19),
        (member(), member(SUPPORT), Operation(5), 87, 20),
        (member(), None, Operation(), 62, 21),
        (member(), None, None, 62, None),
    ],
)
async def test_a_cug_rejection(isdn, own, other, asked, cause, error):
    caller, callee = await isdn(cug=own), await isdn(cug=other)
    caller.dial(callee, asked)
    disconnect = await caller.expect(Type.DISCONNECT)
    assert elements.cause_of(disconnect) == cause
    assert supplementary.components_of(disconnect) == ([] if error is None else [rose.Error(9, error)])


@pytest.mark.parametrize(("headers", "cause"), [({}, 21), ({"Reason": "Q.850;cause=57"}, 57)])
async def test_the_reason_wins_over_the_status(isdn, user, headers, cause):
    caller, callee = await isdn(), await user()
    caller.dial(callee)
    callee.reply(await callee.offered(), 403, headers)
    assert await caller.cause() == cause


@pytest.mark.parametrize(
    "element",
    [
        Element(Id.FACILITY, bytes.fromhex(content))
        for content in (
            "91 a10b 020101 020102 3003 830105",
            "91 a10b 020101 020102 3003 8201",
            "90 a10b 020101 020102 3003 820105",
            "91" + 2 * "a10b 020101 020102 3003 820105",
        )
    ]
    + [Element(0x47, b"\x81")],
)
async def test_a_broken_cug_request_is_no_ordinary_call(isdn, user, element):
    caller, callee = await isdn(), await user()
    caller.dial(callee, extra=[element])
    assert await caller.cause(Type.RELEASE_COMPLETE) == 29
    assert await caller.is_idle()
    assert await callee.was_spared()


async def refuse(cause, callee):
    (await callee.offered()).clear(cause)


async def busy(callee):
    await refuse(17, callee)


async def silent(callee):
    (await callee.offered()).alert()
    await callee.expect(Type.DISCONNECT)


async def deflect(callee, target, ringing):
    call = await callee.offered()
    call.alert() if ringing else call.proceed()
    call.facility([supplementary.call_deflection(3, Number(target.number[1:]))])
    assert supplementary.components_of(await callee.expect(Type.DISCONNECT)) == [rose.Result(3)]


async def redirected(target):
    number = elements.number_of((await target.offered()).setup, Id.REDIRECTING_NUMBER)
    return f"+{number.digits}", number.reason


@pytest.mark.parametrize(
    ("condition", "act", "why"),
    [("<busy/>", busy, 1), ("<no-answer/>", silent, 2), ("<not-reachable/>", None, 9), ("", None, 15)],
)
async def test_diversion(isdn, user, condition, act, why):
    caller, target = await user(), await isdn()
    rules = forward("tel:+9990", "<not-registered/>"), forward(target.identity, condition)
    callee = await isdn(diversion(*rules, timer=5), up=bool(act))
    caller.invite(callee)
    if act:
        await act(callee)
    assert await redirected(target) == (callee.number, why)


@pytest.mark.parametrize("ringing", [True, False])
async def test_deflection(isdn, user, ringing):
    caller, target, callee = await user(), await isdn(), await isdn(diversion())
    caller.invite(callee)
    await deflect(callee, target, ringing)
    assert await redirected(target) == (callee.number, 10)
    assert await callee.is_idle()


async def test_no_free_channel_is_busy(isdn, user):
    caller, target = await user(), await isdn()
    callee = await isdn(diversion(forward(target.identity, "<busy/>")))
    for _ in range(30):
        callee.dial("", complete=False)
    assert await callee.state() == (True, 0, 30)
    caller.invite(callee)
    assert await redirected(target) == (callee.number, 1)


async def test_a_refusal_has_its_cause(isdn, user):
    caller, callee, absent = await user(), await isdn(), await isdn(up=False)
    assert await caller.refusal(absent) == (502, 27)
    invite = caller.invite(callee)
    await refuse(21, callee)
    assert verdict(await caller.final(invite)) == (403, 21)
