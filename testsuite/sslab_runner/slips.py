"""Mistakes in a case's own code. Each makes that case an `error` that names the file and the line."""

import ast
import difflib
import inspect
import linecache
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from sslab.text import printable
from sslab_devices.actions import SERVICES
from sslab_runner.verdicts import Broken

_UNAWAITED = r"coroutine '(?:.*\.)?(\w+)' was never awaited"
_ORIGIN = re.compile(r'File "(.*)", line (\d+)')
_MAX_VALUE = 200
_current: ContextVar["Slips | None"] = ContextVar("slips", default=None)


class Slips:
    def __init__(self, procedure: Callable[..., object]) -> None:
        self.unawaited: list[Broken] = []
        code = getattr(inspect.unwrap(procedure), "__code__", None)
        self._folder = Path(code.co_filename).parent if code else None
        self._start = f"{code.co_filename}, line {code.co_firstlineno}" if code else "the case"
        self._built_in = str(getattr(procedure, "__module__", "")).startswith("sslab_cases.")

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Collects the coroutines that the case drops. The type checker does so for the built-in cases."""
        if not self._built_in:
            sys.set_coroutine_origin_tracking_depth(1)
            warnings.filterwarnings("always", _UNAWAITED, RuntimeWarning)
            if not isinstance(warnings.showwarning, _WarningHook):
                warnings.showwarning = _WarningHook(warnings.showwarning)
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def at(self, reason: str, error: BaseException | None = None) -> Broken:
        """Names the case's last line on the error's way, or else the line on which the case begins."""
        frame, line = self._frame_of(error)
        if not frame:
            return Broken(f"{self._start}: {reason}")
        return Broken(f"{frame.f_code.co_filename}, line {line}: {reason}")

    def crashed(self, error: BaseException) -> Broken:
        frame, line = self._frame_of(error)
        if isinstance(error, AssertionError) and frame and (failed := _assert_at(frame, line)):
            slip = self.at(f"{ast.unparse(failed)} does not hold", error)
            slip.received = ", ".join(_values(failed, frame))
            return slip
        return self.at(f"{type(error).__name__}: {error}", error)

    def unknown_service(
        self, asked: Collection[str], needs: Collection[str], error: BaseException
    ) -> Broken | None:
        """For a case that came to nothing. A service of the user's own is known by its key in `needs`."""
        for name in sorted({*asked} - {*SERVICES, *needs}):
            near = difflib.get_close_matches(str(name), SERVICES, 1)
            hint = f"did you mean {near[0]!r}?" if near else "if it is your device's own, name it in `needs`"
            return self.at(f"there is no service {name!r}; {hint}", error)
        return None

    def note_warning(self, text: str) -> bool:
        """Whether it is about a coroutine that this case made and never awaited."""
        name, origin = re.match(_UNAWAITED, text), _ORIGIN.search(text)
        if not (name and origin and self._is_own(origin[1])):
            return False
        self.unawaited.append(Broken(f"{origin[1]}, line {origin[2]}: {name[1]}(...) lacks its `await`"))
        return True

    def _frame_of(self, error: BaseException | None) -> tuple[FrameType | None, int]:
        frames = traceback.walk_tb(error.__traceback__ if error else None)
        own = [(frame, line) for frame, line in frames if self._is_own(frame.f_code.co_filename)]
        return own[-1] if own else (None, 0)

    def _is_own(self, file: str) -> bool:
        return Path(file).parent == self._folder


class _WarningHook:
    """Python tells of a coroutine that was never awaited only by a warning, when it discards it."""

    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show

    def __call__(self, message: Warning | str, *arguments: Any, **options: Any) -> None:
        if not ((slips := _current.get()) and slips.note_warning(str(message))):
            self._show(message, *arguments, **options)


def compile_keeping_operands(source: bytes, file: str) -> CodeType:
    """Each `assert` keeps the values that it compares, so that its failure can show them."""

    class Keep(ast.NodeTransformer):
        def visit_Assert(self, node: ast.Assert) -> ast.AST:
            self.operands = set(_operands(node.test))
            return self.generic_visit(node)

        def visit(self, node: ast.AST) -> Any:
            if isinstance(node, ast.expr) and node in getattr(self, "operands", ()):
                return ast.copy_location(ast.NamedExpr(ast.Name(_slot(node), ast.Store()), node), node)
            return super().visit(node)

    tree = ast.fix_missing_locations(Keep().visit(ast.parse(source, file)))
    code: CodeType = compile(tree, file, "exec", dont_inherit=True, optimize=0)
    return code


def _operands(test: ast.expr) -> Iterator[ast.expr]:
    if isinstance(test, ast.BoolOp):
        for value in test.values:
            yield from _operands(value)
    elif isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
        yield from _operands(test.operand)
    else:
        sides = [test.left, *test.comparators] if isinstance(test, ast.Compare) else [test]
        yield from (side for side in sides if not isinstance(side, ast.Constant))


def _slot(operand: ast.expr) -> str:
    """A variable's name that no source can spell."""
    return f"@{operand.lineno}:{operand.col_offset}"


def _assert_at(frame: FrameType, line: int) -> ast.Assert | None:
    try:
        nodes = ast.walk(ast.parse("".join(linecache.getlines(frame.f_code.co_filename))))
    except SyntaxError:
        return None
    asserts = (node for node in nodes if isinstance(node, ast.Assert))
    return next((node for node in asserts if node.lineno <= line <= (node.end_lineno or 0)), None)


def _values(failed: ast.Assert, frame: FrameType) -> list[str]:
    """The operands that were kept. In an installed package none was, and the variables stand in."""
    local = frame.f_locals
    kept = {ast.unparse(each): local[_slot(each)] for each in _operands(failed.test) if _slot(each) in local}
    names = (node.id for node in ast.walk(failed.test) if isinstance(node, ast.Name))
    values = kept or {name: local[name] for name in names if name in local}
    return [f"{text} is {printable(repr(value), _MAX_VALUE)}" for text, value in values.items()]
