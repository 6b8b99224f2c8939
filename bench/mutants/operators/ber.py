"""Changes to the BER components of a Facility, for Q.931 and for GSM."""

from collections.abc import Callable

from bench.mutants.operators.changes import Changes, deleted_and_doubled, flipped, numbered, spliced
from sslab.protocols import rose

_CONSTRUCTED = 0x20
_NAMES = {"a1": "invoke", "a2": "result", "a3": "error", "a4": "reject"}
_NAMES |= {f"{each}/02": f"{each}/id" for each in _NAMES.values()}
_NAMES |= {"invoke/02.2": "invoke/operation", "error/02.2": "error/code", "invoke/30": "invoke/argument"}
_BOOLEANS = ("invoke/argument/81",)
"""oARequested, the only boolean in the cases' components."""


def mutants(data: bytes, path: str = "") -> Changes[bytes]:
    """A value is named by the tags that lead to it, as in invoke/argument/82."""
    values = list(rose.read_values(data))
    encoded = [each.raw for each in values]
    for position, tag in enumerate(numbered(f"{each.tag:02x}" for each in values)):
        value, label = values[position], _NAMES.get(path + tag, path + tag)
        for change, row in deleted_and_doubled(encoded, position, label):
            yield change, b"".join(row)
        variants = [(f"alter {label} tag", rose.tlv(value.tag ^ 0x08, value.content))]
        if value.tag & _CONSTRUCTED:
            variants += [
                (name, rose.tlv(value.tag, new)) for name, new in mutants(value.content, f"{label}/")
            ]
        elif value.content:
            bits = 0xFF if label in _BOOLEANS else 0x02
            variants.append((f"alter {label}", rose.tlv(value.tag, flipped(value.content, -1, bits))))
        for change, new in variants:
            yield change, b"".join(spliced(encoded, position, new))


def _rewritten(data: bytes, write: Callable[[int, bytes], bytes]) -> bytes:
    return b"".join(
        write(each.tag, _rewritten(each.content, write) if each.tag & _CONSTRUCTED else each.content)
        for each in rose.read_values(data)
    )


def _long_form(tag: int, content: bytes) -> bytes:
    return bytes([tag, 0x81, len(content)]) + content


def _indefinite(tag: int, content: bytes) -> bytes:
    return bytes([tag, 0x80]) + content + b"\0\0" if tag & _CONSTRUCTED else rose.tlv(tag, content)


def _true_as_one(tag: int, content: bytes) -> bytes:
    return rose.tlv(tag, b"\x01" if (tag, content) == (0x81, b"\xff") else content)


SPELLINGS: dict[str, Callable[[bytes], bytes]] = {
    "long-form lengths": lambda data: _rewritten(data, _long_form),
    "indefinite lengths": lambda data: _rewritten(data, _indefinite),
    "TRUE as 01": lambda data: _rewritten(data, _true_as_one),
}
