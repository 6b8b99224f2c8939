"""tshark reads in GSM messages what the codec meant."""

from sslab.observe import capture
from sslab.protocols import rose
from sslab.protocols.gsm import bssap, cc, ipa, l3, operations, sccp, ss
from sslab.protocols.gsm.codes import BasicService, ErrorCode, Operation, SsCode
from sslab.protocols.gsm.operations import SsForBs, Ussd
from sslab.v1 import tap_pb2
from tests.support import tshark

ERASE_CFB = SsForBs(SsCode.CFB, BasicService.ALL_SPEECH)


def event(message, uplink):
    data = bssap.encode(bssap.Dtap(l3.encode(message, uplink=uplink)))
    # Wireshark gives these ports to SIP and to RSL.
    ends = [tap_pb2.Endpoint(host="127.0.0.1", port=port) for port in (5060, 3003)]
    return tap_pb2.WireEvent(
        protocol=tap_pb2.PROTOCOL_IPA,
        transport=tap_pb2.TRANSPORT_TCP,
        source=ends[uplink],
        destination=ends[not uplink],
        payload=bytes(ipa.Frame(ipa.SCCP, sccp.encode(sccp.Data(1, data)))),
    )


def test_tshark_reads_what_was_meant(tmp_path):
    erase = rose.Invoke(1, Operation.ERASE_SS, operations.encode(ERASE_CFB))
    error = rose.Error(1, ErrorCode.BEARER_SERVICE_NOT_PROVISIONED)
    reject = rose.Reject(2, rose.Problem.INVOKE, rose.RESOURCE_LIMITATION)
    ussd = rose.Invoke(3, Operation.PROCESS_USSD_REQUEST, operations.encode(Ussd.of("*#1€{@é0#")))
    events = [
        event(ss.Register(0, bytes(erase), ss.PHASE_2), True),
        event(ss.ReleaseComplete(8, bytes(error)), False),
        event(ss.ReleaseComplete(8, bytes(reject)), False),
        event(cc.Status(0, cc.RESPONSE_TO_STATUS_ENQUIRY, cc.State.ACTIVE), True),
        event(ss.Register(0, bytes(ussd), ss.PHASE_2), True),
    ]
    path = tmp_path / "a.pcapng"
    path.write_bytes(capture.pcapng(events))
    names = "gsm_old.localValue", "gsm_map.ss.ss_Code", "gsm_map.teleservice", "gsm_old.invokeProblem"
    names += "gsm_a.dtap.call_state", "gsm_map.ussd_string"
    assert tshark.fields(path, "gsm_ipa && !_ws.malformed", *names) == [
        ("11", "41", "16", "", "", ""),
        ("10", "", "", "", "", ""),
        ("", "", "", "3", "", ""),
        ("", "", "", "", "10", ""),
        ("59", "", "", "", "", "*#1€{@é0#"),
    ]
