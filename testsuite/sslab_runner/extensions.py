"""Users' own cases, from Python files and from installed packages."""

import importlib.util
import re
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path

from sslab.errors import UsageError
from sslab_runner.catalogue import Case, cases_in
from sslab_runner.slips import compile_keeping_operands

ENTRY_POINTS = "sslab.cases"
# An id that starts with a digit would read as a specification's own case.
_ID = re.compile(r"[A-Za-z][A-Za-z0-9.-]*(/[A-Za-z0-9._-]+)+")


def extended(cases: Sequence[Case], files: Sequence[Path] = ()) -> list[Case]:
    sources: list[tuple[str, Callable[[], object]]] = [
        (f"the entry point {each.name}", each.load) for each in entry_points(group=ENTRY_POINTS)
    ]
    sources += [(str(file), partial(_import, file)) for file in files]
    known = {case.id: case for case in cases}
    for source, load in sources:
        for case in _cases_of(source, load):
            if not _ID.fullmatch(case.id):
                raise UsageError(f"{source}: write the id {case.id!r} as OWNER/NAME, starting with a letter")
            if known.setdefault(case.id, case) is not case:
                raise UsageError(f"{source}: there is a case {case.id} already")
    return list(known.values())


def _cases_of(source: str, load: Callable[[], object]) -> list[Case]:
    try:
        found = cases_in(load())
    except Exception as error:
        frames = [
            each for each in traceback.extract_tb(error.__traceback__) if each.filename.endswith(source)
        ]
        line = f", line {frames[-1].lineno}" if frames else ""
        raise UsageError(f"{source}{line}: {type(error).__name__}: {error}") from None
    if not found:
        raise UsageError(f"{source} defines no case; decorate a procedure with @case")
    return found


def _import(file: Path) -> object:
    name = f"sslab_user_cases_{len(sys.modules)}"
    spec = importlib.util.spec_from_file_location(name, file)
    if not spec or not spec.loader:
        raise ValueError("give a Python file, whose name ends in .py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile_keeping_operands(file.read_bytes(), str(file)), vars(module))
    return module
