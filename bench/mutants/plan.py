"""From the messages of a passing run to its mutants and equivalents."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from bench.mutants.operators import PROTOCOLS
from bench.mutants.rules import bears_on_effect
from sslab_runner.catalogue import Case

DROP, SWAP, EARLY, THEN = "drop", "swap with ", "send before ", "then "
EVERY_MESSAGE = "every message"
_IN_BODY = re.compile("<|invoke|error")


@dataclass
class Sent:
    """A message of the system under test."""

    protocol: str
    label: str
    """Its kind, and its number among those of that kind, as in "PUT#2"."""
    data: bytes
    lane: str
    time_unix_nano: int
    judged: bool = True
    """Whether it came during the numbered steps."""


@dataclass(frozen=True)
class Variant:
    """One mutant or equivalent of one case."""

    case: Case
    system: str
    protocol: str
    message: str
    change: str
    recording: Sequence[Sent] = field(compare=False, repr=False)
    shape: Hashable = field(default=None, compare=False, repr=False)
    """The kind of the message before it, and its own parts. For an equivalent, those of every message."""

    @property
    def is_equivalent(self) -> bool:
        return self.message == EVERY_MESSAGE

    @property
    def moves(self) -> bool:
        """Whether it changes the order, which a run may turn out not to allow."""
        return self.change.startswith((SWAP, EARLY))

    def __str__(self) -> str:
        """Without its case, so that the same change in several cases has one name."""
        return f"{self.system} {self.protocol} {self.message}: {self.change}"


def variants(case: Case, system: str, recording: Sequence[Sent]) -> Iterator[Variant]:
    for name, protocol in PROTOCOLS.items():
        sent = [each for each in recording if each.protocol == name]
        judged = [each for each in sent if each.judged]
        shapes = {
            each.label: (before and _kind(before), *(change for change, _ in protocol.mutants(each.data)))
            for before, each in pairwise([None, *judged])
        }
        for change, respell in protocol.equivalents.items():
            if any(respell(each.data) != [each.data] for each in sent):
                yield Variant(
                    case, system, name, EVERY_MESSAGE, change, recording, frozenset(shapes.values())
                )
        for message, change in _mutations(judged):
            yield Variant(case, system, name, message.label, change, recording, shapes[message.label])


def _mutations(sent: list[Sent]) -> Iterator[tuple[Sent, str]]:
    for message in sent:
        protocol = PROTOCOLS[message.protocol]
        yield message, DROP
        yield from ((message, change) for change, _ in protocol.mutants(message.data))
        yield from ((message, THEN + change) for change, _ in protocol.contradictions(message.data))
    for lane in dict.fromkeys(each.lane for each in sent):
        row = [each for each in sent if each.lane == lane]
        for position, (first, second) in enumerate(pairwise(row), 1):
            yield first, SWAP + second.label
            same_kind = [each for each in row[:position] if _kind(each) == _kind(second)]
            for label in dict.fromkeys(each.label for each in [first, *same_kind[-1:]]):
                yield second, EARLY + label


def _kind(message: Sent) -> str:
    return message.label.partition("#")[0]


def without_shared(planned: Iterable[Variant]) -> list[Variant]:
    """Leaves a variant out if an earlier case on the same bench has it, on a message of the same shape.

    A change to the effect or inside a body is kept in every case, since that is where cases differ.
    """
    kept: dict[object, Variant] = {}
    for each in planned:
        own = not each.is_equivalent and (bears_on_effect(each) or _IN_BODY.search(each.change))
        kept.setdefault((each.case.id if own else each.case.bench, each.shape, str(each)), each)
    return list(kept.values())
