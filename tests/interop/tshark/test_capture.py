import pytest

from sslab.observe.capture import MAX_FRAME, pcapng
from sslab.v1 import tap_pb2
from tests.support.tshark import assert_decodes, fields

URI = "/simservs.ngn.etsi.org/users/sip:alice@example.org/simservs.xml"
DOCUMENT = '<?xml version="1.0"?><simservs xmlns="http://uri.etsi.org/ngn/params/xml/simservs/xcap"/>'
ERROR = '<xcap-error xmlns="urn:ietf:params:xml:ns:xcap-error"><not-well-formed phrase="x"/></xcap-error>'
SIP = (
    "OPTIONS sip:bob@example.org SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\n"
    "From: <sip:a@example.org>;tag=1\r\nTo: <sip:bob@example.org>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\n"
    "Content-Length: 0\r\n\r\n"
)


def event(payload, source=("127.0.0.2", 40001), destination=("127.0.0.1", 22), **more):
    return tap_pb2.WireEvent(
        payload=payload.encode(),
        source={"host": source[0], "port": source[1]},
        destination={"host": destination[0], "port": destination[1]},
        **{"protocol": tap_pb2.PROTOCOL_HTTP, "transport": tap_pb2.TRANSPORT_TCP, **more},
    )


def request(media_type, body):
    head = f"PUT {URI} HTTP/1.1\r\nHost: x\r\nContent-Type: {media_type}\r\nContent-Length: {len(body)}"
    return event(f"{head}\r\n\r\n{body}")


def response(status, headers="Content-Length: 0", body=""):
    return event(f"HTTP/1.1 {status}\r\n{headers}\r\n\r\n{body}", ("127.0.0.1", 22), ("127.0.0.2", 40001))


@pytest.fixture
def capture(tmp_path):
    def capture(*events):
        path = tmp_path / "case.pcapng"
        path.write_bytes(pcapng(events))
        return path

    return capture


def test_xcap_decodes_on_another_protocols_port(capture):
    chunked = "Content-Type: application/xcap-el+xml\r\nTransfer-Encoding: chunked"
    path = capture(
        request("application/vnd.etsi.simservs+xml", DOCUMENT),
        response("200 OK"),
        request("application/xcap-el+xml", '<cp:rule id="a"><cp:conditions/></cp:rule>'),
        response(
            "409 Conflict", f"Content-Type: application/xcap-error+xml\r\nContent-Length: {len(ERROR)}", ERROR
        ),
        request("application/xcap-att+xml", "true"),
        response("201 Created"),
        event(f"PUT {URI} HTTP/1.1\r\n{chunked}\r\n\r\n3\r\n<a>\r\n4\r\n</a>\r\n0\r\n\r\n"),
        response("200 OK", chunked, "4\r\n<b/>\r\n0\r\n\r\n"),
    )
    assert_decodes(path)
    assert fields(
        path, "http", "http.request.method", "http.response.code", "http.request_in", "http.file_data"
    ) == [
        ("PUT", "", "", DOCUMENT),
        ("", "200", "1", ""),
        ("PUT", "", "", '<cp:rule id="a"><cp:conditions/></cp:rule>'),
        ("", "409", "3", ERROR),
        ("PUT", "", "", "true"),
        ("", "201", "5", ""),
        ("PUT", "", "", "<a></a>"),
        ("", "200", "7", "<b/>"),
    ]


def test_sip_with_addresses_times_and_comments(capture):
    sip = {"protocol": tap_pb2.PROTOCOL_SIP, "time_unix_nano": 1_700_000_000_123_456_789}
    path = capture(
        event(SIP, transport=tap_pb2.TRANSPORT_UDP, findings=["first", "second\x1b"], **sip),
        event(SIP, ("2001:db8::1", 1), ("::1", 2), **sip),
        event(SIP, ("::ffff:127.0.0.3", 1), ("", 0), **sip),
    )
    assert_decodes(path)
    tags = [f"exported_pdu.{tag}" for tag in ("ipv4_src", "ipv6_src", "ipv6_dst", "src_port", "dst_port")]
    assert fields(path, 'sip.Method == "OPTIONS"', *tags, "frame.comment", "frame.time_epoch") == [
        ("127.0.0.2", "", "", "40001", "22", r"first,second\x1b", "1700000000.123456789"),
        ("", "2001:db8::1", "::1", "1", "2", "", "1700000000.123456789"),
        ("127.0.0.3", "", "", "1", "0", "", "1700000000.123456789"),
    ]


def test_no_events_make_a_valid_file(capture):
    assert fields(capture(), "frame", "frame.number") == []


def test_an_oversized_message_is_cut_and_the_next_still_decodes(capture):
    path = capture(request("text/plain", "x" * 2 * MAX_FRAME), response("413 Content Too Large"))
    assert fields(path, "http.request", "frame.cap_len") == [(str(MAX_FRAME),)]
    assert fields(path, "http.response", "frame.number", "http.response.code") == [("2", "413")]


def test_every_protocol_of_the_tap_has_a_dissector(capture):
    path = capture(*(event("x", protocol=protocol) for protocol in tap_pb2.Protocol.values() if protocol))
    assert ("data",) not in fields(path, "frame", "exported_pdu.prot_name")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (event("x", protocol=tap_pb2.PROTOCOL_UNSPECIFIED), "not decoded"),
        (request("application/pkix-cert", "\x30\x7f\x01"), "malformed"),
    ],
)
def test_assert_decodes_notices_a_bad_frame(capture, bad, message):
    with pytest.raises(AssertionError, match=message):
        assert_decodes(capture(bad))
