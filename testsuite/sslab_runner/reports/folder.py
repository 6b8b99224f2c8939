"""Writes the output folder."""

import contextlib
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from sslab.errors import UsageError
from sslab.v1 import collector_pb2
from sslab_runner.reports.junit import junit_xml
from sslab_runner.reports.model import CaseReport
from sslab_runner.reports.page import report_html
from sslab_runner.reports.results import results_json
from sslab_runner.reports.traces import traces_jsonl


def prepare_folder(out: Path) -> None:
    """Checks that the folder is writable, and removes earlier results so that they cannot pass for new."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
        for name in ("results.json", "junit.xml", "report.html"):
            (out / name).unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(out, error) from None


def _unwritable(target: Path, error: OSError) -> UsageError:
    cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
    return UsageError(f"cannot write {target}: {cause}; mend that, or give --out another folder")


def write_reports(out: Path, run: collector_pb2.Run, cases: Sequence[CaseReport], seconds: float = 0) -> None:
    """Replaces no file until all are written, so a full disk leaves no file half written."""
    drafts: dict[Path, Path] = {}
    target = out
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, content in _files(run, cases, seconds):
            target = out / name
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_name(f".sslab-{secrets.token_hex(8)}.tmp")
            drafts[draft] = target
            draft.write_bytes(content)
        for draft, target in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise _unwritable(target, error) from None
    finally:
        for draft in drafts:
            with contextlib.suppress(OSError):
                draft.unlink()


def _files(
    run: collector_pb2.Run, cases: Sequence[CaseReport], seconds: float
) -> Iterator[tuple[str, bytes]]:
    for case in cases:
        if case.capture:
            yield case.capture, case.pcapng
    yield "traces.jsonl", traces_jsonl(cases)
    yield "report.html", report_html(run, cases)
    yield "junit.xml", junit_xml(run, cases)
    # Last, so that whoever waits for it finds every file that it names.
    yield "results.json", results_json(run, cases, seconds)
