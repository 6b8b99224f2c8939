import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols.gsm import ipa
from sslab.protocols.gsm.errors import CodingError

BSC = {ipa.UNIT_ID: "0/0/0", ipa.UNIT_NAME: "asp-lab"}
ID_RESP = "0015fe05000708302f302f30000009016173702d6c616200"


def hexes(frames):
    return [bytes(frame).hex() for frame in frames]


def test_the_identity_exchange_is_that_of_osmo_bsc():
    server, client = ipa.Handshake(), ipa.Handshake(BSC)
    assert hexes([ipa.ID_GET]) == ["0005fe0401080101"]
    assert hexes(client.receive(ipa.ID_GET)) == [ID_RESP]
    assert (server.ready, client.ready) == (False, False)
    assert hexes(server.receive(ipa.decode(bytes.fromhex(ID_RESP)))) == ["0001fe06"]
    assert hexes(client.receive(ipa.ID_ACK)) == ["0001fe06"]
    assert server.receive(ipa.ID_ACK) == client.receive(ipa.ID_ACK) == []
    assert (server.ready, client.ready, server.peer) == (True, True, BSC)


@pytest.mark.parametrize("identity", [None, BSC])
def test_either_end_answers_a_ping_and_ignores_the_unknown(identity):
    end = ipa.Handshake(identity)
    assert hexes(end.receive(ipa.PING)) == ["0001fe01"]
    assert end.receive(ipa.Frame(ipa.CONTROL, b"")) == end.receive(ipa.Frame(ipa.CONTROL, b"\x63")) == []


def test_a_broken_identity_opens_no_link():
    server = ipa.Handshake()
    with pytest.raises(CodingError, match="cut short"):
        server.receive(ipa.Frame(ipa.CONTROL, bytes.fromhex("0500070830")))
    assert not server.ready


@given(st.lists(st.builds(ipa.Frame, st.integers(0, 255), st.binary(max_size=300))), st.integers(1, 40))
def test_frames_survive_any_segmentation(frames, size):
    stream, framer = b"".join(map(ipa.encode, frames)), ipa.Framer()
    assert [f for at in range(0, len(stream), size) for f in framer.feed(stream[at : at + size])] == frames


@pytest.mark.parametrize("data", ["", "0001", "0002fe06", "0001fe0600"])
def test_decode_takes_exactly_one_frame(data):
    with pytest.raises(CodingError, match="not one whole IPA frame"):
        ipa.decode(bytes.fromhex(data))


def test_a_payload_must_fit_the_length():
    with pytest.raises(CodingError, match="65536 octets"):
        ipa.encode(ipa.Frame(ipa.SCCP, bytes(65536)))
