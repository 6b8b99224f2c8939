import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import lapd
from sslab.protocols.lapd import Frame, Kind
from sslab.protocols.timers import Timers
from tests.unit.protocols.isdn.line import Line

h = bytes.fromhex


class End(lapd.Listener):
    def __init__(self, timers, send, network):
        self.link = lapd.Link(timers, send, self, network=network)
        self.events, self.messages = [], []

    def on_established(self):
        self.events.append("up")

    def on_released(self):
        self.events.append("down")

    def on_message(self, data):
        self.messages.append(data)


class Network(End):
    """A network side whose link is up, and whose user is the test."""

    def __init__(self):
        self.timers, self._sent = Timers(), []
        super().__init__(self.timers, self._sent.append, True)
        assert self.given("00017f") == ["000173"]

    def sent(self):
        frames = [each.hex() for each in self._sent]
        self._sent.clear()
        return frames

    def given(self, frame):
        self.link.receive(h(frame))
        return self.sent()

    def after(self, seconds):
        self.timers.advance(self.timers.now + seconds)
        return self.sent()

    def sends(self, *messages):
        for each in messages:
            self.link.send(h(each))
        return self.sent()


def pair(line):
    user = End(line.timers, line.towards(lambda frame: network.link.receive(frame)), False)
    network = End(line.timers, line.towards(user.link.receive), True)
    return user, network


def test_information_is_acknowledged_and_a_poll_answered():
    network = Network()
    assert network.given("00010000aa") == ["00010102"]
    assert network.sends("bb") == ["02010002bb"]
    assert network.given("00010103") == ["00010103"]
    assert network.messages == [b"\xaa"]


def test_a_gap_gets_one_rej_and_a_copy_is_not_delivered():
    network = Network()
    assert network.given("00010200bb") == ["00010900"]
    assert network.given("00010400cc") == []
    assert network.given("00010000aa") == ["00010102"]
    assert network.given("00010000aa") == ["00010902"]
    assert network.messages == [b"\xaa"]


def test_the_window_and_rej():
    network = Network()
    assert len(network.sends(*(f"{each:02x}" for each in range(9)))) == lapd.WINDOW
    assert network.given("02010102") == ["02010e0007"]
    assert network.given("0201090e") == ["02010e0007", "0201100008"]


def test_a_busy_peer_is_polled_until_it_is_ready():
    network = Network()
    assert network.given("02010500") == network.sends("aa") == []
    for _ in range(6):
        assert network.after(lapd.T200) == ["02010101"]
        assert network.given("02010501") == []
    assert network.given("02010100") == ["02010000aa"]


def test_t200_polls_and_then_sends_again():
    network = Network()
    network.sends("aa")
    assert network.after(0.75) == []
    assert network.after(0.25) == ["02010101"]
    assert network.given("02010101") == ["02010000aa"]


def test_silence_leads_from_polls_to_sabme_to_release():
    network = Network()
    assert network.after(lapd.T203 - 1) == []
    assert network.after(60) == ["02010101"] * (lapd.N200 + 1) + ["02017f"] * (lapd.N200 + 1)
    assert network.events == ["up", "down"]
    assert network.timers.deadline is None
    assert network.given("00010101") == ["00011f"]


@pytest.mark.parametrize("frame", ["02010104", "02010f", "0201870000000000"], ids=["N(R)", "DM", "FRMR"])
def test_a_peer_out_of_step_gets_sabme(frame):
    network = Network()
    assert network.given(frame) == ["02017f"]
    network.given("020173")
    assert network.events == ["up", "up"]


@pytest.mark.parametrize(
    "frame", ["", "00", "000100", "0001ff", "00037f", "fcff03", "00017f00", "02017f", "00010000" + "00" * 261]
)
def test_a_bad_or_foreign_frame_changes_nothing(frame):
    network = Network()
    assert network.given(frame) == []
    assert (network.link.up, network.events, network.messages) == (True, ["up"], [])


def test_a_late_copy_of_an_acknowledgement_does_not_reset_the_link():
    network = Network()
    network.sends("aa", "bb")
    assert network.given("02010104") == network.given("02010102") == []
    assert network.sends("cc") == ["02010400cc"]


def test_the_queue_has_a_limit():
    network = Network()
    network.given("02010500")
    assert network.sends(*["aa"] * lapd.MAX_QUEUE) == []
    assert network.sends("bb") == ["02017f"]
    assert network.given("020173") == ["02010000bb"]
    with pytest.raises(lapd.FrameError, match="260"):
        network.link.send(bytes(261))


@pytest.mark.parametrize("starters", [[0], [1], [0, 1]], ids=["user", "network", "collision"])
def test_establishment_and_release(starters):
    line = Line()
    ends = pair(line)
    for request in (lapd.Link.establish, lapd.Link.release):
        for each in starters:
            request(ends[each].link)
        line.run()
    assert [end.events for end in ends] == [["up", "down"]] * 2
    assert line.timers.deadline is None


def test_sabme_against_disc_leaves_the_link_down():
    line = Line()
    user, network = pair(line)
    user.link.establish()
    line.run()
    user.link.establish()
    network.link.release()
    line.run()
    assert user.events == network.events == ["up", "down"]


@pytest.mark.parametrize("faults", [0, 0.1])
def test_messages_come_once_and_in_order_past_the_wrap(faults):
    line = Line()
    user, network = pair(line)
    user.link.establish()
    line.run()
    line.faults = faults
    messages = [each.to_bytes(2) for each in range(400)]
    for each in messages:
        user.link.send(each)
        network.link.send(each)
    line.run(120)
    assert user.messages == network.messages == messages


frames = st.builds(Frame, st.sampled_from(Kind), st.booleans(), st.booleans(), st.integers(0, 3)).map(bytes)


@given(st.lists(frames | st.binary(max_size=5), max_size=20))
def test_sabme_mends_a_link_whatever_came_before(noise):
    network = Network()
    for each in noise:
        network.given(each.hex())
        network.sends("aa")
        network.after(0.6)
    network.after(60)
    assert network.given("00017f") == ["000173"]
    assert network.given("00010000aa") == ["00010102"]
