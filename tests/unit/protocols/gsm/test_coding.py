"""SCCP, BSSAP and layer 3, against bytes that osmo-bsc, OsmocomBB and tshark wrote or read."""

import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import aka
from sslab.protocols.gsm import adapter, bssap, cc, ipa, l3, mm, rr, sccp, ss
from sslab.protocols.gsm.elements import Identity, IdentityType, Lai
from sslab.protocols.gsm.errors import CodingError
from sslab.protocols.gsm.summary import summary
from tests.support.paths import ROOT

H = bytes.fromhex
UP, DOWN = True, False
IMSI = Identity.imsi("001010000000001")
RAND, AUTN = "23553cbe9637a89d218ae64dae47bf35", "55f328b43577b9b94a9ffac354dfafb3"
RECORDING = ROOT / "tests/interop/data/osmocombb-15.4.4.txt"
FRAMES = [H(line.split()[1]) for line in RECORDING.read_text().splitlines() if line[0] != "#"]

LAYER3 = [
    (UP, "052401035758a6080910100000000010", mm.CmServiceRequest(mm.CALL, IMSI, cksn=0)),
    (UP, "052408035758a6080910100000000010", mm.CmServiceRequest(mm.SUPPLEMENTARY_SERVICE, IMSI, cksn=0)),
    (UP, "052401035758a605f4345b7129", mm.CmServiceRequest(mm.CALL, Identity.tmsi(0x345B7129), cksn=0)),
    (
        UP,
        "05087000f110fffe30080910100000000010",
        mm.LocationUpdatingRequest(IMSI, Lai(lac=0xFFFE), classmark1=b"\x30"),
    ),
    (DOWN, "050200f1100001", mm.LocationUpdatingAccept()),
    (DOWN, f"051201{RAND}2010{AUTN}", mm.AuthenticationRequest(1, H(RAND), H(AUTN))),
    (DOWN, f"051200{RAND}", mm.AuthenticationRequest(0, H(RAND))),
    (UP, "0514a54211d52104e3ba50bf", mm.AuthenticationResponse(H("a54211d5e3ba50bf"))),
    (UP, "0514c8a5510a", mm.AuthenticationResponse(H("c8a5510a"))),
    (UP, "051c14", mm.AuthenticationFailure(mm.MAC_FAILURE)),
    (UP, "051c15220e" + "ab" * 14, mm.AuthenticationFailure(mm.SYNCH_FAILURE, b"\xab" * 14)),
    (DOWN, "0521", mm.CmServiceAccept()),
    (DOWN, "063501", rr.CipheringModeCommand(1)),
    (DOWN, "063511", rr.CipheringModeCommand(1, send_imeisv=True)),
    (UP, "0632", rr.CipheringModeComplete()),
    (UP, "063217090300000000000000f0", rr.CipheringModeComplete(Identity(IdentityType.IMEISV, "0" * 16))),
    (DOWN, "060d00", rr.ChannelRelease()),
    (UP, "03050401a05e0481214365", cc.Setup(0, "123456")),
    (DOWN, "8302", cc.CallProceeding(8)),
    (DOWN, "8301", cc.Alerting(8)),
    (DOWN, "8307", cc.Connect(8)),
    (UP, "030f", cc.ConnectAcknowledge(0)),
    (DOWN, "8334", cc.StatusEnquiry(8)),
    (UP, "033d02e09eca", cc.Status(0, cc.RESPONSE_TO_STATUS_ENQUIRY, cc.State.ACTIVE)),
    (UP, "032502e090", cc.Disconnect(0)),
    (DOWN, "832d", cc.Release(8)),
    (UP, "032a", cc.ReleaseComplete(0)),
    (UP, "0b3b1c0da10b02010202010b300304012b7f0100", ss.Register(0, H("a10b02010202010b300304012b"), 0)),
    (DOWN, "8b2a1c08a406020102810103", ss.ReleaseComplete(8, H("a406020102810103"))),
    (DOWN, "8b3a08a406020102810103", ss.Facility(8, H("a406020102810103"))),
]
BSSMAP = [
    ("30040120", bssap.Reset()),
    ("31", bssap.ResetAcknowledge()),
    ("20040109", bssap.ClearCommand()),
    ("21", bssap.ClearComplete()),
    ("530a090290f4894ef4dfb400", bssap.CipherModeCommand((bssap.A5_1,), H("90f4894ef4dfb400"))),
    ("530a0101", bssap.CipherModeCommand((bssap.A5_0,))),
    ("55200206322c02", bssap.CipherModeComplete(H("0632"), bssap.A5_1)),
    ("59040160", bssap.CipherModeReject(bssap.PROTOCOL_ERROR)),
    ("5705080000f1100001000117020521", bssap.CompleteLayer3(H("0521"))),
]


@pytest.mark.parametrize(("uplink", "data", "message"), LAYER3, ids=[row[1][:24] for row in LAYER3])
def test_layer3_both_ways(uplink, data, message):
    decoded = l3.decode(H(data), uplink=uplink)
    assert (decoded, decoded.findings) == (message, ())
    assert l3.encode(message, uplink=uplink).hex() == data


@pytest.mark.parametrize(("body", "message"), BSSMAP, ids=[row[0] for row in BSSMAP])
def test_bssmap_both_ways(body, message):
    data = bytes([0, len(body) // 2]) + H(body)
    assert bssap.decode(data) == message
    assert bssap.encode(message) == data


def test_every_recorded_frame_is_written_back_as_it_came():
    payloads = [frame.payload for frame in map(ipa.decode, FRAMES) if frame.stream == ipa.SCCP]
    messages = [sccp.decode(payload) for payload in payloads]
    assert [sccp.encode(message) for message in messages] == payloads
    carried = [message.data for message in messages if getattr(message, "data", b"")]
    assert len(carried) == 37
    assert [bssap.encode(bssap.decode(data)) for data in carried] == carried


def test_the_recording_is_summarised_without_its_keys():
    lines = [summary(frame) for frame in FRAMES]
    assert {
        "IPA ID_GET",
        "RESET (cause 32)",
        "SCCP CONNECTION CONFIRM",
        "CM SERVICE REQUEST (supplementary service activation, IMSI 001010000000001)",
        "AUTHENTICATION RESPONSE",
        "CIPHER MODE COMMAND",
        "SETUP (called 123456)",
        "REGISTER (eraseSS (CFB))",
        "RELEASE COMPLETE (error teleserviceNotProvisioned)",
        "RELEASE COMPLETE (reject, invoke problem resource limitation)",
        "STATUS (cause 30, state 10)",
    } <= set(lines)
    assert not [line for line in lines if "undecodable" in line]


def test_only_the_mobile_numbers_its_messages():
    assert [l3.encode(cc.Release(0), uplink=UP, sequence=n)[1] for n in range(5)] == [*H("2d6daded2d")]
    assert l3.encode(cc.Release(8), uplink=DOWN, sequence=1) == H("832d")
    assert l3.encode(rr.CipheringModeComplete(), uplink=UP, sequence=1) == H("0632")
    assert l3.decode(H("03ed"), uplink=UP) == cc.Release(0)
    assert l3.header(H("1bfb")) == l3.Header(l3.Protocol.SS, ti=1, type=0x3B, sequence=3)


@pytest.mark.parametrize(
    ("data", "findings"),
    [
        ("037d02619eca", ("the cause in STATUS announces an octet 3a that is not there",)),
        ("033d0361819eca", ()),
        ("033d02e09eca6601ff", ("STATUS has an unknown or repeated element 0x66",)),
    ],
)
def test_oddities_are_findings(data, findings):
    status = l3.decode(H(data), uplink=UP)
    assert (status, status.findings) == (cc.Status(0, 30, 10), findings)


@pytest.mark.parametrize(
    ("data", "cause", "reason"),
    [
        ("03", 96, "at least two octets"),
        ("0901", 97, "protocol discriminator 9"),
        ("0333", 97, "CC message type 0x33"),
        ("0521", 97, "only the network sends it"),
        ("0b3b7f0100", 96, "REGISTER: its facility is missing"),
        ("0b3b1c10a10e", 96, "REGISTER: .* cut short"),
        ("033d02e09e", 96, "STATUS: .* cut short"),
        ("033d01e0ca", 96, "its cause is cut short"),
        ("03050401a0", 96, "called number"),
        ("052408035758a600", 96, "mobile identity"),
        ("052408035758a603f43412", 96, "no TMSI"),
        ("7334", 96, "transaction identifier 7"),
    ],
)
def test_a_bad_message_names_its_fault_and_the_next_one_decodes(data, cause, reason):
    with pytest.raises(CodingError, match=reason) as caught:
        l3.decode(H(data), uplink=UP)
    assert caught.value.cause == cause
    assert l3.decode(H("0b3a02a100"), uplink=UP) == ss.Facility(0, H("a100"))


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (ss.Register(0, bytes(256)), "at most 255 octets"),
        (cc.Setup(0, "12x"), "cannot be dialled"),
        (cc.Setup(0, "1", calling="2"), "in this direction"),
        (cc.Disconnect(0, cause=128), "its cause"),
        (cc.Release(16), "transaction identifier"),
        (mm.AuthenticationResponse(b"\1"), "cannot be written"),
        (mm.IdentityResponse(Identity.imsi("")), "no IMSI"),
    ],
)
def test_what_does_not_fit_is_not_written(message, reason):
    with pytest.raises(CodingError, match=reason):
        l3.encode(message, uplink=UP)


references, causes = st.integers(0, 0xFFFFFF), st.integers(0, 127)
addresses, payloads = st.builds(sccp.address, st.integers(0, 0x3FFF)), st.binary(min_size=1, max_size=120)
imsis = st.text("0123456789", min_size=6, max_size=15)
tmsis = st.integers(0, 2**32 - 1)
identities = st.builds(Identity.imsi, imsis) | st.builds(Identity.tmsi, tmsis)
areas = st.builds(Lai, st.just("310"), st.sampled_from(["01", "260"]), st.integers(0, 0xFFFF))
numbers = st.builds(str.__add__, st.sampled_from(["", "+"]), st.text("0123456789*#", min_size=1, max_size=20))
tis = st.sampled_from([*range(7), *range(8, 15)])


@given(
    st.builds(
        sccp.ConnectionRequest, references, addresses, addresses | st.just(b""), payloads | st.just(b"")
    )
    | st.builds(sccp.ConnectionConfirm, references, references, payloads | st.just(b""))
    | st.builds(sccp.ConnectionRefused, references, causes)
    | st.builds(sccp.Released, references, references, causes)
    | st.builds(sccp.ReleaseComplete, references, references)
    | st.builds(sccp.InactivityTest, references, references)
    | st.builds(sccp.Data, references, payloads)
    | st.builds(sccp.UnitData, addresses, addresses, payloads)
)
def test_sccp_round_trip(message):
    assert sccp.decode(sccp.encode(message)) == message


@given(references, st.binary(min_size=1, max_size=255))
def test_dt1_is_coded_as_pycrate_codes_it(reference, payload):
    coded = adapter.write_sccp(0x06, {"DstLocalRef": reference, "Data": payload})
    assert sccp.encode(sccp.Data(reference, payload)) == coded
    assert sccp.decode(coded) == sccp.Data(reference, payload)


@given(
    st.builds(bssap.Paging, imsis, st.none() | tmsis)
    | st.builds(bssap.CommonId, imsis)
    | st.builds(bssap.ClearRequest, causes)
    | st.builds(bssap.ClassmarkUpdate, st.binary(min_size=3, max_size=3))
    | st.builds(bssap.CompleteLayer3, payloads, st.builds(bssap.cell, areas))
    | st.builds(bssap.Dtap, payloads, st.sampled_from([0, 3, 0x80]))
)
def test_bssap_round_trip(message):
    assert bssap.decode(bssap.encode(message)) == message


@given(
    st.tuples(
        st.just(UP),
        st.builds(mm.LocationUpdatingRequest, identities, areas)
        | st.builds(mm.ImsiDetachIndication, identities)
        | st.builds(mm.IdentityResponse, identities)
        | st.builds(mm.AuthenticationResponse, st.binary(min_size=4, max_size=16))
        | st.builds(rr.PagingResponse, identities, st.integers(0, 7))
        | st.builds(cc.Setup, tis, numbers)
        | st.builds(cc.CallConfirmed, tis, st.none() | causes)
        | st.builds(ss.Register, tis, payloads),
    )
    | st.tuples(
        st.just(DOWN),
        st.builds(mm.LocationUpdatingAccept, areas, st.none() | identities)
        | st.builds(mm.IdentityRequest, st.integers(1, 4))
        | st.builds(mm.CmServiceReject, causes)
        | st.builds(rr.CipheringModeCommand, st.integers(0, 7), st.booleans())
        | st.builds(cc.Setup, tis, st.none() | numbers, st.none() | numbers)
        | st.builds(cc.Disconnect, tis, causes, st.none() | payloads)
        | st.builds(ss.ReleaseComplete, tis, st.none() | payloads, st.none() | causes),
    )
)
def test_layer3_round_trip(sample):
    uplink, message = sample
    assert l3.decode(l3.encode(message, uplink=uplink), uplink=uplink) == message


@given(st.sampled_from(FRAMES), st.integers(0, 60), st.integers(0, 2), st.binary(max_size=2))
def test_a_damaged_frame_is_still_summarised(frame, at, lost, noise):
    payload = frame[3:]
    at %= len(payload)
    assert summary(ipa.Frame(frame[2], payload[:at] + noise + payload[at + lost :]))


@given(st.sampled_from(LAYER3), st.integers(0, 20), st.binary(max_size=8))
def test_damaged_layer3_raises_nothing_else_and_leaves_no_trace(row, keep, noise):
    uplink, data, message = row
    with suppress(CodingError):
        l3.decode(H(data)[:keep] + noise, uplink=uplink)
    assert l3.decode(H(data), uplink=uplink) == message


def test_sres_and_kc_are_those_of_osmo_auc_gen():
    assert aka.c2(H("a54211d5e3ba50bf")).hex() == "46f8416a"
    ck, ik = H("b40ba9a3c58b2a05bbf0d987b21bf8cb"), H("f769bcd751044604127672711c6d3441")
    assert aka.c3(ck, ik).hex() == "eae4be823af9a08b"


def test_importing_the_codecs_does_not_import_pycrate():
    script = "import sys, sslab.protocols.gsm.summary; print([m for m in sys.modules if 'pycrate' in m])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
