"""Each check has a gateway that fails it. `up` edits what a terminal sends, and `down` what it gets."""

import asyncio
from dataclasses import replace

import pytest

from sslab.protocols import rose
from sslab.protocols.cug import Operation
from sslab.protocols.q931 import Channel, Id, Message, Number, Type, elements
from sslab.protocols.q931.supplementary import CUG_CALL, cug_call, facility
from sslab_runner.lab import LabClient
from tests.cases.isdn.gateways import (
    Tamperer,
    causes,
    drops,
    judge_tampered,
    on,
    sets,
    strips,
    verdict,
    with_element,
    without,
)

SETUP, DISCONNECT, RESTART, RESTART_ACK = Type.SETUP, Type.DISCONNECT, Type.RESTART, Type.RESTART_ACKNOWLEDGE
STRAY = Message(SETUP, 99, False, (elements.SPEECH, Channel(9, True).element()))
ALL, ONE = elements.restart(elements.ALL_INTERFACES), elements.restart(elements.INDICATED_CHANNELS)

NO_REQUEST = {"up": strips(SETUP, Id.FACILITY)}
NO_CHANNEL = {"down": drops(Type.CALL_PROCEEDING), "up": drops(Type.STATUS)}


def then(kind, *more):
    return on(kind, lambda message: [message, *more])


CLEARS = {"down": then(Type.CONNECT, Message(DISCONNECT, 1, True, (elements.cause(41),)))}
CLEARS_CALLEE = {
    "down": then(Type.CONNECT_ACKNOWLEDGE, Message(DISCONNECT, 1, False, (elements.cause(41),))),
    "up": drops(Type.RELEASE),
}


def becomes(kind, other):
    return on(kind, lambda message: [with_element(replace(message, type=other), elements.cause(62))])


def followed_by(kind, other):
    return on(kind, lambda message: [message, replace(message, type=other, elements=())])


def delivers(operation):
    return {"down": sets(SETUP, facility([cug_call(1, operation)]))}


def of_call(reference):
    return lambda message: message.reference == reference


def of_all(message):
    return not message.find(Id.CHANNEL_IDENTIFICATION)


def for_channel(number):
    return lambda message: [with_element(with_element(message, ONE), Channel(number, True).element())]


def for_all(message):
    return [with_element(without(message, Id.CHANNEL_IDENTIFICATION), ALL)]


def idle_channel(message):
    return elements.channel_of(message) == Channel(20, True)


# fmt: off
WRONG = {
    "loses a request that is to be rejected": ("N07_001", NO_REQUEST, "2", "not rejected"),
    "keeps a rejection to itself": ("N01_009", {"down": drops(DISCONNECT)}, "2", "not rejected"),
    "gives 53 for barring": ("N06_006", {"down": causes(29, 53)}, "2", "wrong cause"),
    "gives no cause": ("N10_001", {"down": strips(DISCONNECT, Id.CAUSE)}, "2", "wrong cause"),
    "skips DISCONNECT": ("N01_009", {"down": becomes(DISCONNECT, Type.RELEASE)}, "2", "no DISCONNECT"),
    "rejects with a call reference of one octet": (
        "N01_009", {"down": on(DISCONNECT, lambda message: [replace(message, reference_length=1)])},
        "2", "not rejected"),
    "rejects and offers with a call reference of one octet": (
        "N08_002", {"down": then(Type.RELEASE_COMPLETE, replace(STRAY, reference_length=1))}, "3", "as well"),
    "rejects and offers": ("N08_002", {"down": then(Type.RELEASE_COMPLETE, STRAY)}, "3", "sent on as well"),
    "rejects and offers badly": (
        "N08_005", {"down": then(Type.RELEASE_COMPLETE, replace(STRAY, elements=()))}, "3", "as well"),
    "loses a request that is to pass": ("N02_005", NO_REQUEST, "2", "not offered"),
    "loses outgoing access": (
        "N09_006", {"up": sets(SETUP, facility([cug_call(1, Operation(5))]))}, "2", "not offered"),
    "offers with no bearer": ("N10_002", {"down": strips(SETUP, Id.BEARER_CAPABILITY)}, "2", "not offered"),
    "makes an ordinary call a CUG call": ("N03_008", delivers(Operation(5)), "2", "wrong CUG data"),
    "shows the caller's index": ("N08_001", delivers(Operation(5)), "2", "wrong CUG data"),
    "adds outgoing access": ("N08_001", delivers(Operation(7, True)), "2", "wrong CUG data"),
    "shows no index": ("N08_001", {"down": strips(SETUP, Id.FACILITY)}, "2", "wrong CUG data"),
    "breaks the Facility": (
        "N09_007", {"down": sets(SETUP, facility([rose.Invoke(1, CUG_CALL)]))}, "2", "broken"),
    "loses the answer": ("N03_009", {"down": drops(Type.CONNECT)}, "3", "not put through"),
    "connects with no channel": ("N03_009", NO_CHANNEL, "3", "could not accept"),
    "leaves CONNECT unacknowledged": (
        "N06_003", {"down": drops(Type.CONNECT_ACKNOWLEDGE)}, "3", "not acknowledged"),
    "connects and clears": ("N03_009", CLEARS, "3", "cleared after the answer"),
    "connects and clears the callee alone": ("N03_009", CLEARS_CALLEE, "3", "the answer"),
    "offers twice": ("N03_009", {"down": then(Type.CONNECT_ACKNOWLEDGE, STRAY)}, "3", "twice"),
    "misdials the conference": (
        "N11_001", {"up": sets(SETUP, Number("8881").element(Id.CALLED_PARTY_NUMBER))}, "2", "put through"),
    "joins and clears": ("N11_001", CLEARS, "2", "cleared after the answer"),
    "joins and offers": ("N11_001", {"down": then(Type.CONNECT, STRAY)}, "2", "sent on as well"),
    "loses a request that is to be diverted": ("N12_004", NO_REQUEST, "2", "not offered to the callee"),
    "gives up on a ringing call": ("N12_007", {"down": becomes(Type.ALERTING, DISCONNECT)}, "3", "timer"),
    "clears before the deflection": ("N12_016", {"down": becomes(Type.ALERTING, DISCONNECT)}, "3", "refused"),
    "loses the diverted call": ("N12_010", {"down": drops(SETUP)}, "2", "not offered to the target"),
    "shows the diverting user's index": ("N12_005", delivers(Operation(7)), "4", "wrong CUG data"),
    "gives a diverted call another cause": ("N12_018", {"down": causes(87, 21)}, "4", "wrong cause"),
    "loses the target's answer": ("N12_017", {"up": drops(Type.CONNECT)}, "5", "not put through"),

    "hides the caller": (
        "sip-to-isdn", {"down": strips(SETUP, Id.CALLING_PARTY_NUMBER)}, "1", "calling number"),
    "alerts at once": (
        "isdn-to-sip", {"down": followed_by(Type.CALL_PROCEEDING, Type.ALERTING)}, "2", "not yet ringing"),
    "loses ALERTING": ("sip-to-isdn", {"up": drops(Type.ALERTING)}, "2", "not told"),
    "alerts with no channel": ("isdn-to-sip", NO_CHANNEL, "2", "could not accept"),
    "connects a ringing call": (
        "isdn-to-sip", {"down": followed_by(Type.ALERTING, Type.CONNECT)}, "3", "before its answer"),
    "clears before the caller does": ("isdn-to-sip", CLEARS, "3", "cleared after the answer"),
    "changes the caller's cause": ("isdn-to-sip", {"up": causes(31, 16)}, "4", "wrong cause"),
    "loses the caller's clearing": ("isdn-to-isdn", {"down": drops(DISCONNECT)}, "4", "not cleared"),
    "never releases": ("isdn-to-sip", {"down": drops(Type.RELEASE)}, "4", "not completed"),
    "changes the callee's cause": ("isdn-to-isdn", {"down": causes(41, 16)}, "5", "wrong cause"),
    "changes a refusal's cause": ("sip-to-isdn", {"up": causes(21, 31)}, "6", "wrong cause"),
    "leaks a channel": ("sip-to-isdn", {"up": drops(Type.RELEASE_COMPLETE)}, "7", "still holds"),

    "takes the first digits for all": (
        "overlap", {"up": sets(SETUP, elements.SENDING_COMPLETE)}, "1", "no more digits"),
    "loses later digits": ("overlap", {"up": drops(Type.INFORMATION)}, "2", "not offered"),
    "loses the answer after overlap": ("overlap", {"down": drops(Type.CONNECT)}, "3", "not put through"),
    "connects and clears after overlap": ("overlap", CLEARS, "3", "cleared after the answer"),
    "gives one channel twice": (
        "all-channels-busy", {"down": sets(Type.CALL_PROCEEDING, Channel(1, True).element())},
        "1", "no channel"),
    "gives one channel twice, and does not hear the refusal": (
        "all-channels-busy",
        {"down": sets(Type.CALL_PROCEEDING, Channel(1, True).element()), "up": drops(Type.RELEASE)},
        "1", "no channel"),
    "is full with cause 41": ("all-channels-busy", {"down": causes(34, 41)}, "2", "wrong cause"),
    "finds a channel when it is full": (
        "all-channels-busy",
        {"up": on(SETUP, lambda setup: [setup, *for_channel(1)(Message(RESTART, 0, False, ()))], of_call(31)),
         "down": drops(RESTART_ACK)},
        "3", "not cleared"),
    "clears a call when it is full": (
        "all-channels-busy",
        {"down": then(Type.RELEASE_COMPLETE, Message(DISCONNECT, 2, True, (elements.cause(41),))),
         "up": drops(Type.RELEASE)},
        "4", "another call"),
    "never releases one of many": (
        "all-channels-busy", {"down": drops(Type.RELEASE, of_call(3))}, "5", "not completed"),
    "leaks one channel of many": (
        "all-channels-busy", {"up": drops(Type.RELEASE_COMPLETE, of_call(32))}, "6", "still holds"),

    "ignores RESTART": ("restart-by-user", {"up": drops(RESTART)}, "1", "not acknowledged"),
    "restarts another channel": (
        "restart-by-user", {"up": on(RESTART, for_channel(20)), "down": on(RESTART_ACK, for_channel(1))},
        "2", "not cleared"),
    "restarts all for one": (
        "restart-by-user", {"up": on(RESTART, for_all), "down": on(RESTART_ACK, for_channel(1))},
        "2", "another call"),
    "ignores RESTART of all": ("restart-by-user", {"up": drops(RESTART, of_all)}, "3", "not acknowledged"),
    "restarts one for all": (
        "restart-by-user",
        {"up": on(RESTART, for_channel(20), of_all), "down": on(RESTART_ACK, for_all, idle_channel)},
        "4", "not cleared"),
    "is deaf after a restart": ("restart-by-user", {"up": drops(SETUP, of_call(3))}, "5", "not offered"),
    "leaks a channel after a restart": (
        "restart-by-user", {"up": drops(Type.RELEASE_COMPLETE, of_call(3))}, "6", "still holds"),
    "sends no RESTART": ("restart-by-network", {"down": drops(RESTART)}, "1", "not restarted"),
    "stays out of service": ("restart-by-network", {"up": drops(RESTART_ACK)}, "3", "not offered"),
    "leaks a channel after its restart": (
        "restart-by-network", {"up": drops(Type.RELEASE_COMPLETE)}, "4", "still holds"),

    "loses a call to a busy user": ("divert-busy", {"down": drops(SETUP)}, "1", "not offered"),
    "takes busy for a refusal": ("divert-busy", {"up": causes(17, 21)}, "3", "not offered to the target"),
    "takes ringing for a refusal": (
        "divert-no-reply", {"up": becomes(Type.ALERTING, DISCONNECT)}, "2", "timer"),
    "ignores a deflection": ("deflection", {"up": drops(Type.FACILITY)}, "3", "not offered to the target"),
    "loses the ringing before a deflection": (
        "deflection", {"up": drops(Type.ALERTING)}, "3", "another reason"),
    "lets a deflected call ring on": ("deflection", {"down": drops(DISCONNECT)}, "5", "not cleared"),
}
# fmt: on


@pytest.fixture(scope="module")
def reports(lab):
    """Side by side, since most of them wait for what never comes."""

    async def judge_all():
        places = asyncio.Semaphore(10)

        async def judge(client, name, edits):
            async with places:
                return await judge_tampered(client, name, **edits)

        async with LabClient.connect(lab["control"]) as client:
            return await asyncio.gather(*(judge(client, name, edits) for name, edits, _, _ in WRONG.values()))

    return dict(zip(WRONG, asyncio.run(judge_all()), strict=True))


@pytest.mark.parametrize("gateway", WRONG)
def test_a_wrong_gateway_fails_at_its_step(reports, gateway):
    _, _, step, reason = WRONG[gateway]
    report = reports[gateway]
    assert verdict(report) == f"fail {step}", report.result.reason
    assert reason in report.result.reason


async def test_the_relay_alone_fails_nothing(client):
    names = ["N08_001", "N12_018", "isdn-to-isdn", "restart-by-user"]
    reports = await asyncio.gather(*(judge_tampered(client, name) for name in names))
    assert [verdict(report) for report in reports] == ["pass"] * len(names)


async def test_a_gateway_that_restarts_its_access_and_keeps_the_far_end_up(client, monkeypatch):
    """Only the terminal is told. The gateway behind the relay hears of no restart."""
    relays, passes = [], Tamperer.from_terminal

    async def restart(request):
        relays[-1].to_terminal(Message(RESTART, 0, False, (ALL,)))

    monkeypatch.setattr(
        Tamperer, "from_terminal", lambda own, frame: (relays.append(own), passes(own, frame))
    )
    monkeypatch.setattr(client.accesses, "RestartAccess", restart)
    report = await judge_tampered(client, "restart-by-network", up=drops(RESTART_ACK))
    assert verdict(report) == "fail 2", report.result.reason
