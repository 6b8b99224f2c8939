"""Messages written as text, and the ways to spoil them."""

from hypothesis import strategies as st


def options(start="OPTIONS sip:bob@lab.test SIP/2.0", extra=(), body=b"", **changed):
    """A valid request. A keyword replaces the value of that field, and None leaves it out."""
    fields = {
        "Via": "SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bKone",
        "From": "<sip:alice@lab.test>;tag=a",
        "To": "<sip:bob@lab.test>",
        "Call_ID": "one@lab.test",
        "CSeq": f"1 {start.split()[0]}",
        "Max_Forwards": 70,
        "Content_Length": len(body),
    } | changed
    lines = [f"{name.replace('_', '-')}: {value}" for name, value in fields.items() if value is not None]
    return "\r\n".join([start, *lines, *extra, "\r\n"]).encode(errors="surrogateescape") + body


def request(method, **changed):
    return options(f"{method} sip:bob@lab.test SIP/2.0", **changed)


TORTUOUS = (
    b"INVITE sip:b%6Fb;x=1@lab.test;unknown SIP/2.0\r\n"
    b"TO :\r\n sip:bob@lab.test ;  extra  =  1\r\n"
    b'f  : "A \\\\ \\"L\\", <x>"  <sip:alice@lab.test>\r\n  ;\r\n\ttag = 98\r\n'
    b"MaX-fOrWaRdS: 0068\r\n"
    b"i: odd.!%*_+`'~()<>:\\\"/[]?{}\r\n"
    b"cseq: 0009\r\n  INVITE\r\n"
    b"Via  : SIP  /   2.0\r\n /UDP\r\n    192.0.2.1 : 5070;branch=z9hG4bKodd\r\n"
    b"v: SIP/2.0/TCP [2001:db8::9]:5062 ; branch = z9hG4bK2 ,\r\n SIP/2.0/SCTP host.test\r\n"
    b"s:\r\n"
    b"X-Unknown: ;;,,;;,\xff\xc3\xa9\r\n"
    b'm: "B, C" <sip:a,b@192.0.2.1>;q=0.3, <tel:+1-555-0100>\r\n'
    b"c: application/octet-stream\r\n"
    b"l:   7\r\n"
    b"\r\n"
    b"\x00\r\n\r\n\xff\n"
)

_SPLINTERS = [b"\r\n", b"\r\n ", b"\r\n\r\n", b"\r\nl: 3", b"\xc5\xbf", b"\xd9\xa3", b"9" * 30]
_SPLINTERS += [bytes([octet]) for octet in b'\r\n\0\xff \t:;,<>"\\@[]%=?/-']


@st.composite
def spoiled(draw, *originals):
    """One of the originals with a few octets put in, taken out or replaced."""
    data = draw(st.sampled_from(originals))
    chance = draw(st.randoms(use_true_random=True))
    for _ in range(draw(st.integers(1, 3))):
        at = chance.randrange(len(data) + 1)
        data = data[:at] + chance.choice([b"", *_SPLINTERS]) + data[at + chance.choice([0, 0, 1, 8]) :]
    return data
