from contextlib import suppress

import pytest
import sipmessage
from hypothesis import given, settings
from hypothesis import strategies as st

from sslab.protocols.sip import sdp
from sslab.protocols.sip.body import parts
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.headers import NameAddr, Via, quote, split_list, unquote
from sslab.protocols.sip.message import Request, parse
from sslab.protocols.sip.uri import Uri
from sslab.protocols.sip.validation import validate
from tests.unit.protocols.sip.messages import TORTUOUS, options, spoiled


def test_folded_compact_and_listed_fields_are_read():
    message = parse(TORTUOUS)
    assert (message.cseq, message.from_.tag, message.to.params) == ((9, "INVITE"), "98", {"extra": "1"})
    assert unquote(message.from_.display) == 'A \\ "L", <x>'
    assert [Via.parse(each)[:3] for each in message.values("Via")] == [
        ("UDP", "192.0.2.1", 5070),
        ("TCP", "2001:db8::9", 5062),
        ("SCTP", "host.test", None),
    ]
    assert [NameAddr.parse(each).uri.user for each in message.values("Contact")] == ["a,b", "+1-555-0100"]
    assert (message.get("Subject"), message.body) == ("", b"\x00\r\n\r\n\xff\n")


def test_an_edit_leaves_the_other_lines_as_they_came():
    message = parse(TORTUOUS)
    edited = message.copy()
    edited.set("Max-Forwards", 3)
    assert bytes(edited) == TORTUOUS.replace(b"MaX-fOrWaRdS: 0068", b"Max-Forwards: 3")
    assert bytes(message) == TORTUOUS


def test_push_and_pop_work_on_items():
    message = parse(options(Route="<sip:a;lr>, <sip:b;lr>"))
    message.push("Route", "<sip:c;lr>")
    assert [message.pop("Route") for _ in range(3)] == ["<sip:c;lr>", "<sip:a;lr>", "<sip:b;lr>"]
    assert bytes(message) == options()


def test_text_cannot_leave_its_field():
    message = parse(options())
    with pytest.raises(SipError, match="line break"):
        message.add("Subject", "a\r\nRoute: <sip:eve>")
    with pytest.raises(SipError, match="control character"):
        message.retarget("sip:a\r\nRoute:<sip:eve>")
    refusal = parse(bytes(message.response(403, reason='"\r\nRoute: <sip:eve>')))
    assert refusal.get("Warning") == '399 sslab "\\"??Route: <sip:eve>"'


@pytest.mark.parametrize("data", [b"", b"\0\1", b"GET / HTTP/1.1\r\n\r\n", b"SIP/2.0 4294967301 big\r\n\r\n"])
def test_what_is_no_sip_is_refused(data):
    with pytest.raises(SipError):
        parse(data)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("sip:%61l@LAB.test;transport=TCP", "SIP:al@lab.test;Transport=tcp", True),
        ("sip:al@lab.test;x=1", "sip:al@lab.test;y=2", True),
        ("sip:al@lab.test?a=1&b=2", "sip:al@lab.test?b=2&a=1", True),
        ("tel:+1-555-0100", "tel:+1(555)0100", True),
        ("sip:AL@lab.test", "sip:al@lab.test", False),
        ("sip:al@lab.test", "sip:al@lab.test:5060", False),
        ("sip:al@lab.test", "sips:al@lab.test", False),
        ("sip:al@lab.test", "sip:al@lab.test;user=phone", False),
        ("sip:al@lab.test;x=1", "sip:al@lab.test;x=2", False),
        ("tel:100", "tel:100;phone-context=lab.test", False),
    ],
)
def test_uri_comparison(one, other, same):
    one, other = Uri.parse(one), Uri.parse(other)
    assert one.equivalent(other) == other.equivalent(one) == same


@pytest.mark.parametrize("text", ["sip:a:pw@[::1]:5070;lr;x=1?h=v", "tel:*21#;a=b", "urn:service:sos"])
def test_a_uri_is_written_as_it_was_read(text):
    assert {Uri.parse(text): text}[Uri.parse(text)] == str(Uri.parse(text))


@given(st.text('a \\",;<>é'))
def test_quoted_text_comes_back(text):
    (address,) = split_list(f"{quote(text)} <sip:a@lab.test>")
    assert unquote(NameAddr.parse(address).display) == text


def read_everything(data):
    message = parse(data)
    assert bytes(message) == data
    for read in (validate, parts, lambda message: sdp.answer(message.body, "::1", 9)):
        with suppress(SipError):
            read(message)
    for value in message.values("Via")[:5] + message.values("Contact")[:5]:
        for kind in (Via, NameAddr, Uri):
            with suppress(SipError):
                str(kind.parse(value))
    return message


@settings(max_examples=500)
@given(spoiled(TORTUOUS, options("SIP/2.0 180 Ringing", CSeq="1 INVITE")) | st.binary())
def test_any_input_keeps_its_bytes_and_raises_only_sip_error(data):
    with suppress(SipError):
        read_everything(data)


@settings(max_examples=500)
@given(spoiled(TORTUOUS, options()))
def test_a_valid_message_means_the_same_after_an_edit(data):
    try:
        validate(message := parse(data))
    except SipError:
        return
    message.push("Route", "<sip:a;lr>")
    validate(again := parse(bytes(message)))
    assert (again.start, again.lines, again.body) == (message.start, message.lines, message.body)


@pytest.mark.timeout(60)
@pytest.mark.parametrize(
    "unit", ['"', "<", '\\"', " ", ";a", '"a",', "a@", "\r\n ", "\r", "9", "--b", "a=b\n"]
)
def test_reading_takes_linear_time(unit):
    """No time is measured: at this size, a quadratic reading would not end."""
    run = unit * 200_000
    for data in (
        options(f"OPTIONS sip:{run} SIP/2.0"),
        options(Contact=f"{run}\x01", Via=f"SIP/2.0/UDP a{run}\x01"),
        options(Contact=f"<sip:{run}>", Content_Type=f"a/b{run}", body=b"x"),
        options(Content_Type="multipart/mixed;boundary=b", body=f"v=0\nm=audio 1 RTP/AVP 0\n{run}".encode()),
    ):
        with suppress(SipError):
            assert isinstance(read_everything(data), Request)


WORDS = st.text("abcXYZ019", min_size=1, max_size=6)
HOSTS = st.sampled_from(["lab.test", "A-1.Lab.test", "192.0.2.1", "[2001:db8::1]"])
PORTS = st.just("") | st.integers(1, 65535).map(":{}".format)
PARAMS = st.dictionaries(WORDS.map(str.lower), st.just("") | WORDS.map("={}".format), max_size=3).map(
    lambda params: "".join(f";{name}{value}" for name, value in params.items())
)
URIS = st.builds(
    "{}:{}{}{}{}".format,
    st.sampled_from(["sip", "sips"]),
    st.just("") | WORDS.map("{}@".format) | WORDS.map("+1;{}@".format),
    HOSTS,
    PORTS,
    PARAMS,
)
NAMES = st.just("") | WORDS | st.text('ab ,;<>"é', max_size=8).map(quote)
ADDRESSES = st.builds("{} <{}>{}".format, NAMES, URIS, PARAMS)
VIAS = st.builds("SIP/2.0/{} {}{}{}".format, st.sampled_from(["UDP", "TCP"]), HOSTS, PORTS, PARAMS)


@st.composite
def well_formed(draw):
    start = draw(URIS.map("INVITE {} SIP/2.0".format) | st.integers(100, 699).map("SIP/2.0 {} So".format))
    extra = [f"{name}: {', '.join(draw(st.lists(VIAS, min_size=1, max_size=2)))}" for name in ("v", "VIA")]
    # sipmessage 0.7 runs two quoted strings of one line together, so the second Contact has no name.
    extra += [f"m: {draw(ADDRESSES)}, <{draw(URIS)}>", f"f:{draw(ADDRESSES)}"]
    sequence, body = draw(st.integers(0, 2**31 - 1)), draw(st.binary(max_size=20))
    return options(start, extra, body, Via=None, From=None, To=draw(ADDRESSES), CSeq=f"{sequence} INVITE")


def our_reading(data):
    def uri(each):
        return each.scheme, each.user, each.host, each.port, dict(each.params)

    validate(message := parse(data))
    addresses = [message.from_, message.to, *map(NameAddr.parse, message.values("Contact"))]
    return (
        (message.method, uri(Uri.parse(message.target))) if isinstance(message, Request) else message.status,
        [(unquote(each.display).split(), uri(each.uri), dict(each.params)) for each in addresses],
        [tuple(Via.parse(each)) for each in message.values("Via")],
        (message.call_id, message.cseq, message.body),
    )


def their_reading(data):
    def uri(each):
        return each.scheme, each.user or "", each.host.strip("[]"), each.port, dict(each.parameters)

    message = sipmessage.Message.parse(data)
    addresses = [message.from_address, message.to_address, *message.contact]
    return (
        (message.method, uri(message.uri)) if isinstance(message, sipmessage.Request) else message.code,
        [(each.name.split(), uri(each.uri), dict(each.parameters)) for each in addresses],
        [(each.transport, each.host.strip("[]"), each.port, dict(each.parameters)) for each in message.via],
        (message.call_id, (message.cseq.sequence, message.cseq.method), message.body),
    )


@given(well_formed())
def test_sipmessage_reads_the_same(data):
    """Names are compared as words: sipmessage collapses the spaces in a quoted string."""
    assert our_reading(data) == their_reading(data)
