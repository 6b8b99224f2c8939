"""Changes to a mobile's layer 3 message."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from bench.mutants.operators import ber
from bench.mutants.operators.changes import Changes, Protocol, deleted_and_doubled, flipped, spliced
from sslab.protocols.gsm import cc, l3, mm, ss

LV = 0
_MANDATORY = {
    "CM SERVICE REQUEST": {"service type": 1, "classmark": LV, "identity": LV},
    "AUTHENTICATION RESPONSE": {"RES": 4},
    "STATUS": {"cause": LV, "call state": 1},
    "DISCONNECT": {"cause": LV},
    "FACILITY": {"Facility": LV},
    "LOCATION UPDATING REQUEST": {"updating type": 1, "LAI": 5, "classmark": 1, "identity": LV},
    "IDENTITY RESPONSE": {"identity": LV},
}
"""The elements that have no tag, with their lengths (TS 24.008 clause 9, TS 24.080 clause 2)."""
_TAGGED = {0x04: "bearer", 0x08: "cause", 0x1C: "Facility", 0x21: "RES extension", 0x7F: "SS version"}


class Part(NamedTuple):
    label: str
    tag: bytes
    has_length: bool
    content: bytes

    def __bytes__(self) -> bytes:
        return self.tag + bytes([len(self.content)] * self.has_length) + self.content


def kind(data: bytes) -> str:
    return l3.name(l3.decode(data, uplink=True))


def _parts(data: bytes) -> list[Part]:
    parts, rest = [], data[2:]
    for label, length in _MANDATORY.get(kind(data), {}).items():
        parts.append(Part(label, b"", not length, rest[:length] if length else rest[1 : 1 + rest[0]]))
        rest = rest[len(bytes(parts[-1])) :]
    while rest:
        parts.append(Part(_TAGGED.get(rest[0], f"{rest[0]:02x}"), rest[:1], True, rest[2 : 2 + rest[1]]))
        rest = rest[len(bytes(parts[-1])) :]
    return parts


def _joined(data: bytes, parts: list[Part]) -> bytes:
    return data[:2] + b"".join(map(bytes, parts))


def mutants(data: bytes) -> Changes[bytes]:
    if l3.header(data).protocol in (l3.Protocol.CC, l3.Protocol.SS):
        yield "alter TI value", flipped(data, 0, 0x10)
        yield "alter TI flag", flipped(data, 0, 0x80)
    else:
        yield "alter skip indicator", flipped(data, 0, 0x10)
    parts = _parts(data)
    for position, part in enumerate(parts):
        variants = list(deleted_and_doubled(parts, position, part.label))
        for change, content in _content_mutants(part):
            variants.append((change, spliced(parts, position, part._replace(content=content))))
        for change, new in variants:
            yield change, _joined(data, new)


def _content_mutants(part: Part) -> Changes[bytes]:
    if part.label == "Facility":
        yield from ber.mutants(part.content)
        return
    yield f"alter {part.label}", flipped(part.content, -1)
    if part.label == "service type":
        yield "alter key sequence number", flipped(part.content, 0, 0x10)
    elif len(part.content) > 1:
        yield f"alter {part.label} first octet", flipped(part.content, 0)


def contradictions(data: bytes) -> Changes[bytes]:
    others: list[l3.Message] = [cc.Disconnect(0)]
    match message := l3.decode(data, uplink=True):
        case mm.CmServiceRequest():
            others.append(mm.CmServiceAbort())
        case mm.AuthenticationResponse():
            others.append(mm.AuthenticationFailure(mm.MAC_FAILURE))
        case ss.Register():
            facility = dict(ber.mutants(message.facility))["alter invoke/operation"]
            others += [replace(message, ti=message.ti ^ 1, facility=facility), ss.ReleaseComplete(message.ti)]
        case cc.Status():
            others.append(replace(message, state=cc.State.NULL))
    for other in others:
        yield "another " * isinstance(other, type(message)) + l3.name(other), l3.encode(other, uplink=True)


def _in_facility(spell: Callable[[bytes], bytes]) -> Callable[[bytes], list[bytes]]:
    def respell(data: bytes) -> list[bytes]:
        parts = [p._replace(content=spell(p.content)) if p.label == "Facility" else p for p in _parts(data)]
        return [_joined(data, parts)]

    return respell


def _unknown_element(data: bytes) -> list[bytes]:
    """TS 24.008 8.6.1: an unknown element that need not be understood is ignored."""
    return [data + b"\x7a\x01\x00" if l3.header(data).protocol != l3.Protocol.RR else data]


GSM = Protocol(
    "GSM",
    kind,
    mutants,
    contradictions,
    {name: _in_facility(spell) for name, spell in ber.SPELLINGS.items()}
    | {"an element of a later release": _unknown_element},
    identity=lambda data: None,
)
