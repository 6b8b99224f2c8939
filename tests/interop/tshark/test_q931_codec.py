"""tshark reads in Q.931 messages what the codec meant."""

import subprocess
from xml.etree import ElementTree

from sslab.observe.capture import pcapng
from sslab.protocols.cug import Operation
from sslab.protocols.q931 import (
    Channel,
    Id,
    Number,
    Type,
    elements,
    supplementary,
)
from sslab.protocols.q931.connection import compose
from sslab.v1 import tap_pb2
from tests.support.tools import need

I_FRAME = bytes.fromhex("00010000")


def test_tshark_reads_what_was_meant(tmp_path):
    public = Number("15550103", elements.INTERNATIONAL, elements.E164)
    redirecting = Number("1004", presentation=elements.RESTRICTED, reason=10).element(Id.REDIRECTING_NUMBER)
    cases = [
        (
            [elements.SPEECH, Channel(31, True).element(), redirecting],
            [supplementary.cug_call(1, Operation(200, True))],
            {
                "isdn-sup.cUGIndex": "200",
                "q931.channel.number": "31",
                "q931.redirecting_number.digits": "1004",
            },
        ),
        (
            [elements.cause(87, 2), elements.progress(8), elements.call_state(10)],
            [supplementary.cug_error(1, 87)],
            {"q931.cause_value": "87", "isdn_sup.error": "20", "q931.call_state": "0x0a"},
        ),
        (
            [Number("1005").element(Id.CONNECTED_NUMBER), elements.restart(elements.ALL_INTERFACES)],
            [supplementary.call_deflection(2, Number("1003"))],
            {
                "isdn_sup.operation": "13",
                "isdn-sup.unknownPartyNumber": "1003",
                "q931.connected_number.digits": "1005",
            },
        ),
        ([], [supplementary.call_deflection(2, public, True)], {"isdn-sup.publicNumberDigits": "15550103"}),
    ]
    frames = [I_FRAME + bytes(compose(Type.FACILITY, 1, False, row, parts)) for row, parts, _ in cases]
    path = tmp_path / "frames.pcapng"
    path.write_bytes(
        pcapng([tap_pb2.WireEvent(protocol=tap_pb2.PROTOCOL_LAPD, payload=each) for each in frames])
    )
    etsi = "q932.facility_encoding:Dissect facility as ETSI"
    pdml = subprocess.check_output([need("tshark"), "-n", "-r", path, "-o", etsi, "-T", "pdml"], timeout=120)
    for packet, (_, _, expected) in zip(ElementTree.fromstring(pdml), cases, strict=True):
        shown = {each.get("name"): each.get("show") for each in packet.iter()}
        assert {name: shown.get(name) for name in expected} == expected
        assert "_ws.malformed" not in shown
