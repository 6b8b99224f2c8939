import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import rose
from sslab.protocols.q931 import (
    Access,
    AccessListener,
    CallListener,
    Channel,
    Message,
    Number,
    Q931Error,
    State,
    Type,
    supplementary,
)
from sslab.protocols.q931.text import describe
from tests.unit.protocols.isdn.line import Line

BEARER, CHANNEL_1 = "04038090a3", "1803a98381"


class Heard(CallListener):
    def __init__(self):
        self.events = []

    def on_alerting(self, message):
        self.events.append("alerting")

    def on_connected(self, message):
        self.events.append("connected")

    def on_digits(self):
        self.events.append("digits")

    def on_facility(self, message):
        self.events += supplementary.components_of(message)

    def on_cleared(self, cause, message):
        self.events.append(cause)

    def on_released(self):
        self.events.append("released")


class Side(AccessListener):
    def __init__(self, line, send, network):
        self.access = Access(line.timers, send, self, network=network)
        self.line = line
        self.incoming, self.messages, self.restarts = [], [], []

    def on_setup(self, call):
        call.listener = Heard()
        self.incoming.append(call)

    def on_message(self, message):
        self.messages.append(message)

    def on_restarted(self, acknowledged):
        self.restarts.append(acknowledged)

    def dial(self, digits="12", **options):
        return self.access.setup(Heard(), Number(digits), **options)

    def got(self, seconds=0.2):
        self.line.run(seconds)
        texts = [describe(each) for each in self.messages]
        self.messages.clear()
        return texts

    def by_hand(self):
        """From now on only the link works by itself."""
        self.access.on_message = lambda data: self.messages.append(Message.parse(data))

    def answers_to(self, message):
        self.access.link.send(bytes.fromhex(message))
        return self.got()


def pair(line=None, kind=Side):
    line = line or Line()
    user = kind(line, line.towards(lambda frame: network.access.receive(frame)), False)
    network = kind(line, line.towards(user.access.receive), True)
    user.access.link.establish()
    line.run()
    return user, network


@pytest.fixture(params=["from the user", "from the network"])
def sides(request):
    both = pair()
    return both if request.param == "from the user" else both[::-1]


def offered(caller, callee, **options):
    outgoing = caller.dial(**options)
    callee.got()
    return outgoing, callee.incoming[-1]


def active(caller, callee):
    outgoing, incoming = offered(caller, callee)
    incoming.connect()
    caller.got(), callee.got()
    return outgoing, incoming


def assert_idle(*sides):
    sides[0].line.run()
    assert [(each.access.free_channels, each.access.calls) for each in sides] == [(30, [])] * len(sides)


def test_the_octets_of_a_call():
    user, network = pair()
    _, incoming = offered(user, network)
    for step in (incoming.proceed, incoming.alert, incoming.connect, lambda: incoming.clear(62)):
        step()
        user.line.run()
    assert [frame[4:].hex() for frame in user.line.frames if frame[4:]][1:] == [
        "08028001021803a98381",
        "0802800101",
        "0802800107",
        "080200010f",
        "0802800145080282be",
        "080200014d",
        "080280015a",
    ]


def test_a_call_stays_up_until_it_is_cleared(sides):
    outgoing, incoming = offered(*sides)
    incoming.progress()
    incoming.alert()
    incoming.facility([rose.Result(1)])
    incoming.connect()
    sides[0].line.run(600)
    assert (outgoing.state, incoming.state, outgoing.channel) == (
        State.ACTIVE,
        State.ACTIVE,
        incoming.channel,
    )
    outgoing.clear()
    assert_idle(*sides)
    assert outgoing.listener.events == ["alerting", rose.Result(1), "connected", "released"]
    assert incoming.listener.events == [16, "released"]


def test_overlap(sides):
    outgoing, incoming = offered(*sides, complete=False)
    incoming.acknowledge()
    for digit in "345":
        sides[0].line.run(10)
        outgoing.send_digits(digit, complete=digit == "5")
    sides[0].line.run()
    assert (incoming.called.digits, incoming.complete) == ("12345", True)


def test_refusal_at_once(sides):
    outgoing, incoming = offered(*sides)
    incoming.clear(17)
    assert sides[0].got() == ["RELEASE COMPLETE call 1, cause 17"]
    assert outgoing.listener.events == [17, "released"]
    assert_idle(*sides)


def test_clearing_collision(sides):
    for call in active(*sides):
        call.clear()
    assert sides[0].got() == sides[1].got() == ["DISCONNECT call 1, cause 16", "RELEASE call 1"]
    assert_idle(*sides)


def test_both_ends_use_one_call_reference():
    user, network = pair()
    (first, _), (second, answered) = active(user, network), active(network, user)
    first.clear()
    user.got()
    assert first.reference == second.reference
    assert (first.state, second.state, answered.state) == (State.NULL, State.ACTIVE, State.ACTIVE)


@pytest.mark.parametrize("exclusive", [False, True])
def test_at_glare_the_network_keeps_the_channel(exclusive):
    user, network = pair()
    loser, winner = user.dial(channel=Channel(5, exclusive)), network.dial(channel=Channel(5, True))
    user.got()
    for call in user.incoming + network.incoming:
        call.connect()
    user.got()
    assert (winner.state, winner.channel, user.incoming[0].channel) == (State.ACTIVE, 5, 5)
    assert loser.listener.events == ([44, "released"] if exclusive else ["connected"])
    assert user.access.channels.free == network.access.channels.free


def test_every_channel_busy():
    user, network = pair()
    channels = {active(user, network)[0].channel for _ in range(30)}
    assert channels == set(range(1, 32)) - {16}
    with pytest.raises(Q931Error, match="busy"):
        network.dial()
    user.dial(channel=Channel())
    assert user.got() == ["RELEASE COMPLETE call 31, cause 34"]


def test_another_channel_than_the_exclusive_one_is_unacceptable():
    user, network = pair()
    user.by_hand()
    network.dial()
    user.got()
    assert user.answers_to("0802800102" + CHANNEL_1) == ["RELEASE call 1, cause 6"]


@pytest.mark.parametrize(
    ("answer", "seconds", "cause"),
    [(None, 8, 18), ("02", 30, 18), ("01", 180, 19), ("0d", 30, 28)],
    ids=["T303", "T310", "T301", "T304"],
)
def test_a_callee_that_stalls(answer, seconds, cause):
    user, network = pair()
    user.by_hand()
    call = network.dial()
    user.got()
    if answer:
        user.answers_to("08028001" + answer)
    assert user.got(seconds - 0.5) == ([] if answer else ["SETUP call 1, to 12, channel 31"])
    assert user.got(0.6) == [f"{'DISCONNECT' if answer else 'RELEASE COMPLETE'} call 1, cause 102"]
    assert call.listener.events.count(cause) == 1


def test_t302():
    user, network = pair()
    outgoing, incoming = offered(user, network, complete=False)
    incoming.acknowledge()
    user.got(14.9)
    assert not incoming.complete
    user.got()
    assert (incoming.listener.events, outgoing.listener.events) == (
        ["digits", 28, "released"],
        [28, "released"],
    )


def test_t313():
    user, network = pair()
    _, incoming = offered(network, user)
    network.by_hand()
    incoming.connect()
    assert network.got(3.9) == ["CONNECT call 1, channel 31"]
    assert network.got() == ["DISCONNECT call 1, cause 102"]


def test_t305_t308_and_t316_free_the_channel_of_a_silent_peer():
    user, network = pair()
    _, incoming = active(user, network)
    user.by_hand()
    incoming.clear()
    assert user.got(29.9) == ["DISCONNECT call 1, cause 16"]
    assert user.got(4) == user.got(4) == ["RELEASE call 1, cause 16"]
    assert user.got(120) == user.got(120) == ["RESTART, channel 1"]
    assert network.access.free_channels == 29
    assert_idle(network)
    assert network.restarts == [False]


def test_t322():
    user, network = pair()
    _, incoming = active(user, network)
    incoming.enquire()
    assert network.got(60) == ["STATUS call 1, cause 30, state 10"]
    user.got()
    user.by_hand()
    incoming.enquire()
    assert user.got(8.1) == ["STATUS ENQUIRY call 1"] * 2 + ["RELEASE call 1, cause 41"]


@pytest.mark.parametrize("one", [False, True])
def test_restart(sides, one):
    (first, far), (second, _) = active(*sides), active(*sides)
    sides[0].access.restart(first.channel if one else None)
    assert sides[0].access.free_channels == (28 if one else 0)
    sides[0].got()
    assert (sides[0].restarts, far.listener.events) == ([True], [41, "released"])
    assert second.state is (State.ACTIVE if one else State.NULL)
    assert [each.access.free_channels for each in sides] == [29 if one else 30] * 2


def test_an_active_call_outlives_a_short_loss_of_the_link():
    user, network = pair()
    calls, unanswered = active(user, network), offered(user, network)
    user.access.link.release()
    user.got(60)
    assert [each.state for each in calls] == [State.ACTIVE] * 2
    assert [each.listener.events for each in unanswered] == [[27, "released"]] * 2
    user.line.cut = True
    user.got(30)
    assert_idle(user, network)
    assert calls[1].listener.events == [27, "released"]


def test_a_terminal_that_starts_anew_frees_its_channels():
    user, network = pair()
    active(user, network), active(network, user)
    user.access.close()
    user.access.link.establish()
    assert_idle(user, network)


@pytest.mark.parametrize(
    ("message", "answer"),
    [
        ("0802", None),
        ("0902000205" + BEARER, None),
        ("080062", None),
        ("0802800205" + BEARER, None),
        ("0802000105" + BEARER, None),
        ("080200025a", None),
        ("0802000205", "RELEASE COMPLETE call 2, cause 96"),
        ("0802000205 040180", "RELEASE COMPLETE call 2, cause 100"),
        ("0802000205" + BEARER + "1c1191a1", "RELEASE COMPLETE call 2, cause 100"),
        ("0802000205" + BEARER + "0b0100", "RELEASE COMPLETE call 2, cause 96"),
        ("0802000205" + BEARER + "7002800a", "RELEASE COMPLETE call 2, cause 28"),
        ("0802000205" + BEARER + "1803a98390", "RELEASE COMPLETE call 2, cause 82"),
        ("0802000205" + BEARER + CHANNEL_1, "RELEASE COMPLETE call 2, cause 44"),
        ("0802000207", "RELEASE COMPLETE call 2, cause 81"),
        ("0802000275", "STATUS call 2, cause 30, state 0"),
        ("080200027d 0802809e 14010a", "RELEASE COMPLETE call 2, cause 101"),
        ("080200013f", "STATUS call 1, cause 97, state 10"),
        ("0802000101", "STATUS call 1, cause 101, state 10"),
        ("0802000162", "STATUS call 1, cause 96, state 10"),
        ("0802000162 1c05", "STATUS call 1, cause 100, state 10"),
        ("0802000007", "STATUS, cause 81, state 0"),
        ("0802000046", "STATUS, cause 96, state 0"),
        ("0802000046 790180", "STATUS, cause 96, state 0"),
        ("0802000046 790181", "STATUS, cause 100, state 0"),
        ("0802000046 1803a98390 790180", "STATUS, cause 82, state 0"),
    ],
)
def test_a_bad_message_gets_its_cause_and_harms_no_call(message, answer):
    user, network = pair()
    _, call = active(user, network)
    user.by_hand()
    assert user.answers_to(message) == ([answer] if answer else [])
    assert (call.state, network.access.free_channels, network.access.link.up) == (State.ACTIVE, 29, True)


@pytest.mark.parametrize(
    ("message", "answers", "cause"),
    [
        ("45", ["RELEASE call 1, cause 96"], 31),
        ("45 080180", ["RELEASE call 1, cause 100"], 31),
        ("4d", ["RELEASE COMPLETE call 1, cause 96"], 31),
        ("5a", [], 31),
        ("7d 0802809e 140100", [], 41),
        ("7d 0802809e 140113", ["DISCONNECT call 1, cause 101"], 101),
    ],
)
def test_a_bad_clearing_or_a_state_that_does_not_fit_clears(message, answers, cause):
    user, network = pair()
    _, call = active(user, network)
    user.by_hand()
    assert user.answers_to("08020001" + message) == answers
    assert call.listener.events[0] == cause


def test_the_network_reports_its_own_state_numbers():
    user, network = pair()
    outgoing, incoming = offered(user, network)
    incoming.alert()
    outgoing.enquire()
    assert user.got()[-1] == "STATUS call 1, cause 30, state 4"
    incoming.enquire()
    assert network.got()[-1] == "STATUS call 1, cause 30, state 4"


rows = st.sampled_from([BEARER, CHANNEL_1, "08028090", "14010a", "140100", "790187", "1e028088", "a1", "96"])
messages = st.tuples(
    st.sampled_from(["0000", "0001", "8001", "0002", "8002"]),
    st.sampled_from(Type),
    st.lists(rows | st.binary(max_size=4).map(bytes.hex), max_size=3),
).map(lambda parts: f"0802{parts[0]}{parts[1]:02x}{''.join(parts[2])}")


@given(st.booleans(), st.lists(messages, max_size=12))
def test_no_row_of_messages_leaks_a_channel(swap, row):
    peer, side = pair()[:: -1 if swap else 1]
    peer.by_hand()
    calls = [side.dial(), side.dial()]
    for message in row:
        peer.answers_to(message)
        for call in side.incoming:
            call.acknowledge()
    for call in side.access.calls:
        call.clear()
    peer.got(1000)
    assert_idle(side)
    assert {call.listener.events.count("released") for call in calls + side.incoming} == {1}


class Busy(Side):
    """Answers four calls in five, and clears each of those a little later."""

    def on_setup(self, call):
        super().on_setup(call)
        call.proceed()
        if int(call.called.digits) % 5 == 0:
            call.clear(17)
            return
        call.alert()
        self.line.timers.after(0.5, call.connect)
        self.line.timers.after(20, call.clear)


def five_hundred_calls(faults, seed):
    """What each caller heard, once every call is over and every channel free."""
    line, choice = Line(faults, seed), random.Random(seed)
    both, calls = pair(line, Busy), []
    for number in range(500):
        calls.append(choice.choice(both).dial(str(number)))
        line.run(choice.uniform(0.5, 2.5))
    line.run(300)
    assert_idle(*both)
    for call in calls + both[0].incoming + both[1].incoming:
        assert call.listener.events.index("released") == len(call.listener.events) - 1
    return [call.listener.events for call in calls]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_500_calls_with_a_fifth_of_the_frames_dropped_or_duplicated(seed):
    meant = [[17, "released"], *[["alerting", "connected", 16, "released"]] * 4]
    assert five_hundred_calls(0.2, seed) == meant * 100


def test_no_channel_leaks_on_a_line_so_bad_that_calls_are_lost():
    causes = {events[-2] for events in five_hundred_calls(0.6, 1)}
    assert causes > {16, 17, 41}
