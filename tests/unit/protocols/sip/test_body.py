import email

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sslab.protocols.sip.body import MAX_DEPTH, MAX_PARTS, Part, parts, set_parts
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import parse
from sslab.protocols.sip.validation import validate
from tests.unit.protocols.sip.messages import options, spoiled

MIXED = "multipart/mixed;boundary=b"
XML = b"Content-Type: application/x+xml\r\n\r\n<x/>"
REQUIRED = (("Content-Disposition", "render;handling=required"),)


def multipart(*pieces, boundary=b"b"):
    return b"".join(b"--%b\r\n%b\r\n" % (boundary, piece) for piece in pieces) + b"--%b--\r\n" % boundary


def nested(depth):
    piece = XML
    for level in range(depth - 1):
        piece = b"Content-Type: multipart/related;boundary=%d\r\n\r\n" % level + multipart(
            piece, boundary=b"%d" % level
        )
    return multipart(piece)


def read(content_type, body, **fields):
    return parts(parse(options(Content_Type=content_type, body=body, **fields)))


def by_mail_parser(content_type, body):
    mail = email.message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
    return [
        (each.get_content_type(), each.get_payload(decode=True))
        for each in mail.walk()
        if not each.is_multipart()
    ]


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("Application/X+XML ; charset=utf-8", b"<x/>"),
        (MIXED, nested(MAX_DEPTH)),
        ('MULTIPART/Alternative; BOUNDARY = "b"', b"preamble\r\n" + multipart(XML) + b"epilogue"),
        (MIXED, multipart(XML).replace(b"\r\n", b"\n")),
        (MIXED, b"--b \t\r\n" + XML + b"\r\n--b--"),
        (MIXED, multipart(b"c :\r\n\tapplication/X+xml\r\n\r\n<x/>")),
        (MIXED, multipart(b"Content-Transfer-Encoding: BASE64\r\n" + XML.replace(b"<x/>", b"PHgv\r\nPg=="))),
    ],
)
def test_a_part_is_found_however_it_is_written(content_type, body):
    assert [part[:2] for part in read(content_type, body)] == [("application/x+xml", b"<x/>")]


@pytest.mark.parametrize(
    ("content_type", "body", "cause"),
    [
        (None, b"<x/>", "needs Content-Type"),
        ("xml", b"<x/>", "type and a subtype"),
        ("application/sdp, application/x+xml", b"<x/>", "parameter"),
        ("multipart/mixed", multipart(XML), "one boundary"),
        (f"{MIXED};boundary=c", multipart(XML), "one boundary"),
        (f"{MIXED};boundary*0=c", multipart(XML), "one boundary"),
        ('multipart/mixed;x=";boundary=c";boundary=b', multipart(XML), "one boundary"),
        ("multipart/mixed;boundary=b(c)", multipart(XML, boundary=b"b(c)"), "character"),
        ('multipart/mixed;boundary="\\b"', multipart(XML), "character"),
        (MIXED, XML, "no part"),
        (MIXED, multipart(XML, XML)[:-7], "close"),
        (MIXED, multipart(b"\r\nfirst") + multipart(XML), "close"),
        (MIXED, multipart(b"\r\nfirst\r--b\r\n" + XML), "no delimiter line"),
        (MIXED, multipart(b"\r\nfirst\r\n--bb\r\n" + XML), "no delimiter line"),
        (MIXED, multipart(b"Content-Type: text/plain\r\n" + XML), "more than once"),
        (MIXED, multipart(b"X: y\r" + XML), "header line"),
        (MIXED, multipart(b" " + XML), "header line"),
        (MIXED, multipart(b"Content-Encoding: gzip\r\n" + XML), "Content-Encoding"),
        (MIXED, multipart(b"Content-Transfer-Encoding: quoted-printable\r\n" + XML), "Transfer-Encoding"),
        (MIXED, multipart(b"Content-Transfer-Encoding: base64\r\n" + XML), "base64"),
        ("multipart/digest;boundary=b", multipart(b"\r\n" + XML), "enclosed"),
        ("message/rfc822", XML, "enclosed"),
        (MIXED, nested(MAX_DEPTH + 1), "limit"),
        (MIXED, multipart(*[XML] * (MAX_PARTS + 1)), "limit"),
    ],
)
def test_a_body_that_could_hide_a_part_is_refused(content_type, body, cause):
    with pytest.raises(SipError, match=cause):
        read(content_type, body)


def test_a_compressed_body_is_owed_415():
    with pytest.raises(SipError) as raised:
        read(MIXED, b"\x1f\x8b", e="gzip")
    assert raised.value.status == 415


@settings(max_examples=1000)
@given(spoiled(multipart(b"\r\ntext", XML), nested(3)))
def test_no_part_that_a_mail_parser_sees_is_missed(body):
    try:
        ours = [part.content_type for part in read(MIXED, body)]
    except SipError:
        return
    theirs = [content_type for content_type, _ in by_mail_parser(MIXED, body)]
    assert ours.count("application/x+xml") >= theirs.count("application/x+xml")


CONTENT = st.lists(st.binary(max_size=5) | st.sampled_from([b"\r", b"\n", b"\r\n", b"--"])).map(b"".join)
PARTS = st.builds(
    Part,
    st.just("application/isup"),
    CONTENT.filter(bool),
    st.sampled_from([(), REQUIRED]),
    st.sampled_from(["", ";version=itu-t92+"]),
)


@given(st.lists(PARTS, max_size=4))
def test_parts_come_back_as_they_were_set(wanted):
    message = parse(options(Content_Type="text/plain", Content_Disposition="alert", body=b"old"))
    set_parts(message, wanted)
    validate(message := parse(bytes(message)), stream=True)
    assert parts(message) == wanted
    assert ("Content-Type" in message) == bool(wanted)
    assert message.fields("Content-Disposition") == [
        value for part in wanted if len(wanted) == 1 for _, value in part.headers
    ]


def test_a_mail_parser_reads_what_is_written():
    message = parse(options())
    set_parts(message, [Part("application/sdp", b"v=0\r\n"), Part("application/isup", b"\0\xff", REQUIRED)])
    assert by_mail_parser(message.get("Content-Type"), message.body) == [
        ("application/sdp", b"v=0\r\n"),
        ("application/isup", b"\0\xff"),
    ]


def test_the_fields_of_a_part_do_not_become_the_fields_of_the_message():
    message = parse(options())
    set_parts(message, read(MIXED, multipart(b"P-Asserted-Identity: <sip:eve@lab.test>\r\n" + XML)))
    assert (message.body, "P-Asserted-Identity" in message) == (b"<x/>", False)
