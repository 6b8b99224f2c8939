"""Changes to a Q.931 message."""

from collections.abc import Callable
from dataclasses import replace

from bench.mutants.operators import ber
from bench.mutants.operators.changes import Changes, Protocol, deleted_and_doubled, flipped, numbered, spliced
from sslab.protocols.q931 import Cause, Element, Id, Message, Type, elements

_NAMES = {each.value: each.name.replace("_", " ").capitalize() for each in Id}
_OTHER_CALL = 0x4000
_CLEARING = (Type.DISCONNECT, Type.RELEASE, Type.RELEASE_COMPLETE)
_NATIONAL_ELEMENT = (Element(0x9D), Element(0x7A, b"\x80", codeset=5))
"""A non-locking shift, and an element that need not be understood."""


def mutants(data: bytes) -> Changes[bytes]:
    message = Message.parse(data)
    yield "alter call reference", bytes(replace(message, reference=message.reference ^ _OTHER_CALL))
    yield "alter call reference flag", bytes(replace(message, flag=not message.flag))
    row = message.elements
    for position, label in enumerate(numbered(_NAMES.get(each.id, f"{each.id:02x}") for each in row)):
        variants = list(deleted_and_doubled(row, position, label))
        for change, content in _content_mutants(row[position], label):
            variants.append((change, spliced(row, position, replace(row[position], content=content))))
        for change, new in variants:
            yield change, bytes(replace(message, elements=tuple(new)))


def _content_mutants(element: Element, label: str) -> Changes[bytes]:
    content = element.content
    if element.id == Id.FACILITY:
        yield "alter Facility profile", flipped(content, 0, 0x02)
        yield from ((change, content[:1] + new) for change, new in ber.mutants(content[1:]))
        return
    is_number = "number" in label
    for position in range(min(len(content), 1) if is_number else len(content)):
        yield f"alter {label} octet {position + 3}", flipped(content, position)  # As Q.931 counts them.
    if is_number and content[-1:].isdigit():
        yield f"alter {label} digits", flipped(content, -1)


def contradictions(data: bytes) -> Changes[bytes]:
    message = Message.parse(data)
    if message.type == Type.SETUP:
        ordinary = tuple(each for each in message.elements if each.id != Id.FACILITY)
        other = replace(message, reference=message.reference ^ _OTHER_CALL, elements=ordinary)
        yield "another SETUP", bytes(other)
    if message.type in _CLEARING:
        yield "CONNECT", bytes(replace(message, type=Type.CONNECT, elements=()))
    else:
        cause = elements.cause(Cause.CALL_REJECTED)
        yield "DISCONNECT", bytes(replace(message, type=Type.DISCONNECT, elements=(cause,)))


def _in_row(spell: Callable[[tuple[Element, ...]], list[Element]]) -> Callable[[bytes], list[bytes]]:
    def respell(data: bytes) -> list[bytes]:
        message = Message.parse(data)
        return [bytes(replace(message, elements=tuple(spell(message.elements))))]

    return respell


def _in_facility(spell: Callable[[bytes], bytes]) -> Callable[[bytes], list[bytes]]:
    def respelt(each: Element) -> Element:
        return (
            Element(each.id, each.content[:1] + spell(each.content[1:])) if each.id == Id.FACILITY else each
        )

    return _in_row(lambda row: list(map(respelt, row)))


Q931 = Protocol(
    "Q.931",
    lambda data: Message.parse(data).name,
    mutants,
    contradictions,
    {name: _in_facility(spell) for name, spell in ber.SPELLINGS.items()}
    | {
        "Sending complete first": _in_row(lambda row: sorted(row, key=lambda e: e.id != Id.SENDING_COMPLETE)),
        "an element of a national codeset": _in_row(lambda row: [*row, *_NATIONAL_ELEMENT]),
    },
)
