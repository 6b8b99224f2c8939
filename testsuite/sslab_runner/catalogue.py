"""Cases, and choosing among them."""

import difflib
import inspect
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from sslab.errors import UsageError
from sslab_runner.bench import Bench

B = TypeVar("B", bound=Bench)


@dataclass(frozen=True)
class Case:
    id: str
    title: str
    bench: type[Bench]
    procedure: Callable[[Any], Awaitable[None]]
    needs: tuple[str, ...] = ()
    """ICS keys that the device must support."""
    notes: str = ""
    """How the case departs from its text, and why."""
    slow: bool = False
    """Whether it waits for a timer. A run starts such cases first."""
    strict: bool = True
    """Whether a message that no step claimed can fail it."""

    @property
    def selection(self) -> tuple[str, ...]:
        """Every ICS key that must hold for it to apply."""
        return tuple(dict.fromkeys((*self.bench.needs, *self.needs)))

    @property
    def source(self) -> str:
        owner = self.id.partition("/")[0]
        if not owner[0].isdigit():
            return "the lab's own" if owner == "lab" else owner
        return f"3GPP TS {owner}" if "." in owner else f"ETSI TS {owner[:3]} {owner[3:]}"


def case(
    id: str, title: str, *, needs: str | Sequence[str] = (), strict: bool = True
) -> Callable[[Callable[[B], Awaitable[None]]], Case]:
    """Makes a case of a procedure. Its parameter's type is the bench it gets; its docstring is its notes."""

    def define(procedure: Callable[[B], Awaitable[None]]) -> Case:
        benches = [
            each.annotation for each in inspect.signature(procedure, eval_str=True).parameters.values()
        ]
        is_bench = len(benches) == 1 and isinstance(benches[0], type) and issubclass(benches[0], Bench)
        if not (is_bench and inspect.iscoroutinefunction(procedure)):
            raise TypeError(f"write the procedure of {id} as `async def name(ut: UtBench)`, or another bench")
        keys = (needs,) if isinstance(needs, str) else tuple(needs)
        notes = " ".join((procedure.__doc__ or "").split())
        return Case(id, title, benches[0], procedure, keys, notes, strict=strict)

    return define


def cases_in(*modules: object) -> list[Case]:
    """The cases that the modules define, alone or in a list named CASES."""
    values = (
        value for module in modules for value in (*vars(module).values(), *getattr(module, "CASES", ()))
    )
    return [value for value in values if isinstance(value, Case)]


def select(cases: Sequence[Case], patterns: Sequence[str]) -> list[Case]:
    """The matching cases, in catalogue order. A pattern that matches none is an error: it may be a typo."""
    ids = [case.id for case in cases]
    for pattern in patterns:
        if not any(fnmatchcase(id, pattern) for id in ids):
            near = [id for id in ids if id.endswith(f"/{pattern}")] or difflib.get_close_matches(
                pattern, ids, 1
            )
            hint = f"did you mean {near[0]}?" if near else "`sslab list` prints the catalogue"
            raise UsageError(f"no case matches {pattern!r}; {hint}")
    return [case for case in cases if any(fnmatchcase(case.id, pattern) for pattern in patterns or ["*"])]


def ics_keys(cases: Iterable[Case]) -> set[str]:
    return {key for case in cases for key in (*case.selection, *case.bench.ics_keys)}
