"""Changes to a SIP message."""

import re
from collections.abc import Callable
from dataclasses import replace

from bench.mutants.operators import text, xml
from bench.mutants.operators.changes import Changes, Protocol, deleted_and_doubled, spliced
from bench.mutants.operators.text import Text
from sslab.protocols.sip import body
from sslab.protocols.sip.message import parse
from sslab.protocols.sip.statuses import PHRASES

_COMPACT = {"Call-ID": "i", "Contact": "m", "Content-Length": "l", "Content-Type": "c", "From": "f"}
_COMPACT |= {"Supported": "k", "To": "t", "Via": "v", "Event": "o"}
_OTHER_STATUS = {100: 180, 180: 183, 200: 486, 302: 301, 403: 603, 603: 403}
_ANSWER = b"v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 8\r\n"


def _status(message: Text) -> int:
    """0 for a request."""
    return int(message.start.split()[1]) if message.start.startswith("SIP/") else 0


def _with_status(message: Text, status: int) -> Text:
    return replace(message, start=f"SIP/2.0 {status} {PHRASES[status]}")


def kind(data: bytes) -> str:
    message = Text.parse(data)
    return f"{_status(message) or ''} {message.get('CSeq').split()[-1]}".strip()


def mutants(data: bytes) -> Changes[bytes]:
    message = Text.parse(data)
    if status := _status(message):
        yield "alter status", bytes(_with_status(message, _OTHER_STATUS.get(status, 500)))
    else:
        method, target, version = message.start.split()
        for change, new in text.value_mutants("Request-URI", target):
            yield change, bytes(replace(message, start=f"{method} {new} {version}"))
    for change, fields in text.field_mutants(message.fields):
        yield change, bytes(replace(message, fields=fields))
    for change, parts in _part_mutants(body.parts(parse(data))):
        yield change, _with_parts(data, parts)


def _part_mutants(parts: list[body.Part]) -> Changes[list[body.Part]]:
    for position, part in enumerate(parts):
        label = re.sub(r".*[/.]|\+xml", "", part.content_type) + " body"
        yield from deleted_and_doubled(parts, position, label)
        variants = []
        if part.content_type.endswith("xml"):
            variants += [(change, part._replace(content=new)) for change, new in xml.mutants(part.content)]
        elif b"m=audio" in part.content:
            video = part.content.replace(b"m=audio", b"m=video")
            variants.append((f"alter {label} media", part._replace(content=video)))
        if len(parts) > 1:  # The fields of a lone part are the message's own.
            variants.append((f"alter {label} type", part._replace(content_type=f"{part.content_type}x")))
            variants += [
                (f"{change} of {label}", part._replace(headers=tuple(fields)))
                for change, fields in text.field_mutants(list(part.headers))
            ]
        for change, new in variants:
            yield change, spliced(parts, position, new)


def _with_parts(data: bytes, parts: list[body.Part]) -> bytes:
    message = parse(data)
    body.set_parts(message, parts)
    return bytes(message)


def _in_new_transaction(message: Text, suffix: str) -> Text:
    via = re.sub(r"branch=[^;,]*", rf"\g<0>{suffix}", message.get("Via"), count=1)
    return message.with_field("Via", via)


def _as_request(message: Text, method: str, target: str) -> Text:
    kept = [f for f in message.fields if f[0] in ("Via", "Route", "Max-Forwards", "From", "To", "Call-ID")]
    fields = [*kept, ("CSeq", f"{message.get('CSeq').split()[0]} {method}"), ("Content-Length", "0")]
    return Text(f"{method} {target} SIP/2.0", fields, b"")


def contradictions(data: bytes) -> Changes[bytes]:
    message = Text.parse(data)
    if kind(data) == "INVITE":
        offer = [part for part in body.parts(parse(data)) if not part.content_type.endswith("xml")]
        ordinary = Text.parse(_with_parts(data, offer)).with_field("Call-ID", f"2-{message.get('Call-ID')}")
        yield "another INVITE", bytes(_in_new_transaction(ordinary, "-2"))
        yield "CANCEL", bytes(_as_request(message, "CANCEL", message.start.split()[1]))
    elif kind(data).endswith(" INVITE") and (status := _status(message)) >= 200:
        bare = message.without("Reason", "Warning", "Content-Type").with_body(b"")
        if status >= 300:
            answer = _with_status(bare, 200).with_field("Content-Type", "application/sdp")
            yield "200", bytes(answer.with_field("Contact", f"<sip:{text.OTHER_HOST}>").with_body(_ANSWER))
        yield "another refusal", bytes(_with_status(bare.without("Contact"), 480 if status == 486 else 486))


def _compact(message: Text) -> Text:
    return replace(message, fields=[(_COMPACT.get(name, name), value) for name, value in message.fields])


def _folded(message: Text) -> Text:
    return replace(message, fields=[(name, f"\r\n\t{value}") for name, value in message.fields])


def _spaced(message: Text) -> Text:
    """RFC 3261 25.1 allows white space before a header's colon, and around a header parameter's signs."""
    outside_uri = re.compile(r";(tag|branch|cause)=(?![^<]*>)")
    return replace(message, fields=[(f"{n} ", outside_uri.sub(r" ; \1 = ", v)) for n, v in message.fields])


def _lists_joined(message: Text) -> Text:
    for name in "Via", "Route", "Record-Route":
        if values := [value for each, value in message.fields if each == name]:
            message = message.without(name).with_field(name, ", ".join(values))
    return message


def _other_phrase(message: Text) -> Text:
    return replace(message, start=f"SIP/2.0 {_status(message)} As you see") if _status(message) else message


def _with_options(data: bytes) -> list[bytes]:
    """Beside a request that names its next hop, an OPTIONS to that hop."""
    message = Text.parse(data)
    hop = re.match(r"<(?:sip:[^@>]*@|sip:)([^>;]*)", message.get("Route"))
    if _status(message) or not hop:
        return [data]
    own = Text("", [("Via", message.get("Via")), *message.without("Via", "Route").fields], b"")
    options = _as_request(_in_new_transaction(own, f"-{kind(data)}"), "OPTIONS", f"sip:{hop[1]}")
    options = options.with_field("To", f"<sip:{hop[1]}>")
    return [bytes(options.with_field("Call-ID", f"{kind(data)}-{message.get('Call-ID')}")), data]


def _respelt(spell: Callable[[Text], Text]) -> Callable[[bytes], list[bytes]]:
    return lambda data: [bytes(spell(Text.parse(data)))]


def _in_xml_parts(spell: Callable[[bytes], bytes]) -> Callable[[bytes], list[bytes]]:
    def respell(data: bytes) -> list[bytes]:
        old = body.parts(parse(data))
        new = [p._replace(content=spell(p.content)) if p.content_type.endswith("xml") else p for p in old]
        return [data if new == old else _with_parts(data, new)]

    return respell


def _parts_reordered(data: bytes) -> list[bytes]:
    parts = body.parts(parse(data))
    return [_with_parts(data, parts[::-1]) if len(parts) > 1 else data]


_SPELLINGS = text.SPELLINGS | {
    "compact headers": _compact,
    "folded headers": _folded,
    "white space in headers": _spaced,
    "lists in one header": _lists_joined,
    "another reason phrase": _other_phrase,
}

SIP = Protocol(
    "SIP",
    kind,
    mutants,
    contradictions,
    {name: _respelt(spell) for name, spell in _SPELLINGS.items()}
    | {name: _in_xml_parts(spell) for name, spell in xml.SPELLINGS.items()}
    | {
        "body parts in another order": _parts_reordered,
        "retransmissions": lambda data: [data, data],
        "keep-alives": lambda data: [b"\r\n\r\n", data],
        "OPTIONS in between": _with_options,
    },
)
