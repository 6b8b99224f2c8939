"""What the operators of every protocol share."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

Changes = Iterator[tuple[str, T]]
"""Changed copies, each with a name such as "delete Via", which is the same in every run."""


@dataclass(frozen=True)
class Protocol:
    name: str
    kind: Callable[[bytes], str]
    """The name of a message, such as "302 INVITE"."""
    mutants: Callable[[bytes], Changes[bytes]]
    """The message with one part deleted, doubled or altered."""
    contradictions: Callable[[bytes], Changes[bytes]]
    """Messages that take back what this one says."""
    equivalents: Mapping[str, Callable[[bytes], list[bytes]]]
    """What may be sent in place of a message, with the same meaning."""
    identity: Callable[[bytes], Hashable] = bytes
    """What a message shares with its repetitions. None if the protocol repeats nothing."""
    lane: Callable[[bytes], str] = lambda data: ""
    """Messages in different lanes go to different peers, and so have no order."""


def numbered(names: Iterable[str]) -> list[str]:
    """Tells equal names apart: Via, Via.2."""
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return labels


def spliced(items: Sequence[T], position: int, *new: T) -> list[T]:
    """The items with `new` in place of one."""
    return [*items[:position], *new, *items[position + 1 :]]


def deleted_and_doubled(items: Sequence[T], position: int, label: str) -> Changes[list[T]]:
    yield f"delete {label}", spliced(items, position)
    yield f"double {label}", spliced(items, position, items[position], items[position])


def flipped(data: bytes, position: int, bits: int = 1) -> bytes:
    changed = bytearray(data)
    changed[position] ^= bits
    return bytes(changed)


def altered(text: str) -> str:
    """The other boolean, or the text with another last digit or letter. In a URI, that is the user's."""
    if (word := text.strip().lower()) in ("true", "false"):
        return "false" if word == "true" else "true"
    if not (last := re.search(r"[0-9A-Za-z](?=[^0-9A-Za-z]*$)", text.partition("@")[0])):
        return f"{text}x"
    old = last[0]
    new = str(int(old) ^ 1) if old.isdigit() else "b" if old in "aA" else "a"
    return text[: last.start()] + (new.upper() if old.isupper() else new) + text[last.end() :]
