"""A run in the terminal: a line for each verdict, and below them, on a terminal, the steps under way."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from sslab.pages.verdicts import caveat, counts
from sslab.v1 import collector_pb2 as pb
from sslab_runner.baseline import Change
from sslab_runner.reports import CaseReport, verdict_name

LABELS = {
    pb.VERDICT_PASS: ("PASS", "green"),
    pb.VERDICT_FAIL: ("FAIL", "bold red"),
    pb.VERDICT_INCONCLUSIVE: ("INCONCLUSIVE", "yellow"),
    pb.VERDICT_NOT_APPLICABLE: ("N/A ", "dim"),
    pb.VERDICT_ERROR: ("ERROR", "bold magenta"),
}
CHANGES = {Change.REGRESSION: "regressions", Change.KNOWN_FAILURE: "known failures", Change.FIX: "fixes"}
SHOWN_AT_ONCE = 8


class Progress:
    def __init__(self, total: int, out: Path, *, live: bool = True) -> None:
        self._redraws = live and sys.stdout.isatty()
        self._total = total
        self._out = out
        self._done = 0
        self._steps: dict[str, str] = {}
        self._started = time.monotonic()
        self._console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._live = Live(console=self._console, get_renderable=self._status, transient=True)

    def __enter__(self) -> Self:
        if self._redraws:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def stepped(self, name: str, step: str) -> None:
        self._steps[name] = step

    def tell(self, message: str) -> None:
        self._console.print(message)

    def finished(self, report: CaseReport) -> None:
        self._done += 1
        self._steps.pop(report.capture, None)
        result = report.result
        last = next((step for step in result.steps if step.verdict != pb.VERDICT_PASS), None)
        where = "" if not last or result.verdict == pb.VERDICT_NOT_APPLICABLE else f"step {last.step}: "
        text = Text.assemble(LABELS[result.verdict], f" {result.id}  {where}{result.reason or result.title}")
        details = [("expected", result.expected), ("received", result.received)]
        details += [("baseline", (report.change or "").replace("_", " "))]
        details += [("finding", finding) for finding in result.findings]
        if result.verdict in (pb.VERDICT_FAIL, pb.VERDICT_INCONCLUSIVE) and report.events:
            frame = f", frame {result.frame}" if result.frame else ""
            details.append(("evidence", f"{self._out / report.capture}{frame}"))
        for label, value in details:
            if value:
                text.append(f"\n     {label:<9} {value}")
        self._console.print(text)

    def conclude(self, reports: Sequence[CaseReport]) -> None:
        self._live.stop()
        counted = counts(report.result for report in reports)
        names = [name for name in map(verdict_name, LABELS) if name in counted]
        summary = ", ".join(f"{counted[name]} {name}" for name in names) or "no verdict"
        self._console.print(f"\n{summary} in {self.seconds:.1f} s")
        if warning := caveat(counted, self._total):
            self._console.print(Text(warning, "bold yellow"))
        for change, heading in CHANGES.items():
            if ids := dict.fromkeys(report.result.id for report in reports if report.change == change):
                self._console.print(f"{heading}: {', '.join(ids)}")
        self._console.print(f"report: {self._out / 'report.html'}")

    def _status(self) -> Text:
        steps = list(self._steps.items())[:SHOWN_AT_ONCE]
        lines = [f"     {name.removesuffix('.pcapng')}  {step}" for name, step in steps]
        return Text("\n".join([*lines, f"     {self._done} of {self._total} done"]), "dim", no_wrap=True)
