"""junit.xml, for CI servers."""

from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

from sslab.pages.verdicts import caveat, counts
from sslab.text import printable
from sslab.v1 import collector_pb2
from sslab_runner.reports.model import CaseReport, utc, verdict_name

_ELEMENTS = {"fail": "failure", "inconclusive": "error", "error": "error", "not_applicable": "skipped"}
_MAX_LINE = 4000


def junit_xml(run: collector_pb2.Run, cases: Sequence[CaseReport]) -> bytes:
    elements = Counter(_element(case) for case in cases)
    missing = max(0, run.planned - len(cases))
    totals = {
        "name": "sslab",
        "tests": str(len(cases) + bool(missing)),
        "failures": str(elements["failure"]),
        "errors": str(elements["error"] + bool(missing)),
        "time": f"{sum(case.result.seconds for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    started = f"{utc(run.started_unix_nano):%Y-%m-%dT%H:%M:%S}"
    suite = _add(root, "testsuite", **totals, skipped=str(elements["skipped"]), timestamp=started)
    properties = _add(suite, "properties")
    _add(properties, "property", name="run", value=run.id)
    _add(properties, "property", name="device", value=run.device)
    seen: Counter[str] = Counter()
    for case in cases:
        seen[case.result.id] += 1
        _add_case(suite, case, repeat=seen[case.result.id])
    if missing:
        unfinished = _add(suite, "testcase", name="the run is complete", classname="sslab", time="0")
        message = caveat(counts(case.result for case in cases), run.planned)
        _add(unfinished, "error", message=message, type="incomplete").text = message
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _add_case(suite: ElementTree.Element, case: CaseReport, repeat: int) -> None:
    result = case.result
    # CI servers merge cases of one name, and could hide a failed repeat behind a passed one.
    name = result.id if repeat == 1 else f"{result.id} (repeat {repeat})"
    testcase = _add(
        suite, "testcase", name=name, classname=result.id.split("/")[0], time=f"{result.seconds:.3f}"
    )
    if tag := _element(case):
        message = f"step {case.failed_step}: {result.reason}" if case.failed_step else result.reason
        outcome = _add(testcase, tag, message=f"known failure: {message}" if _is_known(case) else message)
        if tag != "skipped":
            outcome.set("type", case.verdict)
            outcome.text = _lines(message, *_evidence(case))
    steps = [
        f"step {s.step} {verdict_name(s.verdict)}: {'; '.join(filter(None, (s.title, s.detail)))}"
        for s in result.steps
    ]
    _add(testcase, "system-out").text = _lines(
        result.title, *steps, *(f"finding: {f}" for f in result.findings)
    )


def _is_known(case: CaseReport) -> bool:
    return case.change == "known_failure"


def _element(case: CaseReport) -> str | None:
    """A known failure is skipped, so that the CI server agrees with the exit status."""
    return "skipped" if _is_known(case) else _ELEMENTS.get(case.verdict)


def _evidence(case: CaseReport) -> list[str]:
    result = case.result
    where = f"{case.capture}, frame {result.frame}" if result.frame else case.capture
    rows = {"expected": result.expected, "received": result.received, "evidence": where}
    return [f"{label}  {text}" for label, text in rows.items() if text]


def _add(parent: ElementTree.Element, tag: str, **attributes: str) -> ElementTree.Element:
    # Every character that XML 1.0 forbids is one that `printable` escapes.
    return ElementTree.SubElement(parent, tag, {k: printable(v, _MAX_LINE) for k, v in attributes.items()})


def _lines(*lines: str) -> str:
    return "\n".join(printable(line, _MAX_LINE) for line in lines)
