"""Cases counted, and in the order that a reader wants them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sslab.pages.names import verdict_name
from sslab.v1.collector_pb2 import CaseResult

WORST_FIRST = ("fail", "error", "inconclusive", "pass", "not_applicable")


@dataclass(frozen=True)
class Entry:
    """A case in a list."""

    result: CaseResult
    link: str
    change: str | None = None
    """Against a baseline: regression, known_failure or fix."""

    @property
    def verdict(self) -> str:
        return verdict_name(self.result.verdict)

    @property
    def bad(self) -> bool:
        return self.verdict not in ("pass", "not_applicable")

    @property
    def rank(self) -> tuple[bool, int]:
        return self.change != "regression", WORST_FIRST.index(self.verdict)


def counts(results: Iterable[CaseResult]) -> dict[str, int]:
    found = Counter(verdict_name(result.verdict) for result in results)
    return {verdict: found[verdict] for verdict in WORST_FIRST if found[verdict]}


def caveat(counted: Mapping[str, int], planned: int) -> str:
    """Why a run with these verdicts is less than it may seem; empty if it is not."""
    ran = sum(counted.values())
    if ran < planned:
        return f"Unfinished: {planned - ran} of {planned} cases did not run."
    return (
        "No case applied to this device, so nothing was tested." if [*counted] == ["not_applicable"] else ""
    )


def by_specification(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Failures come first, among the specifications and within each."""
    groups = defaultdict(list)
    for entry in sorted(entries, key=lambda each: each.rank):
        owner, _, rest = entry.result.id.partition("/")
        area = f"The lab's own: {rest.partition('/')[0]}"
        groups[area if owner == "lab" else entry.result.source or owner].append(entry)
    return groups
