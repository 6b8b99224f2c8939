"""A case in which every text is markup."""

import secrets

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from sslab.v1 import collector_pb2, tap_pb2
from sslab_runner.reports import CaseReport

MARKUP = '"\'></script><img src=x onerror="window.ran=1">\x1b[2J\u202e{{ 7*7 }}'
SHOWN = '"\'></script><img src=x onerror="window.ran=1">\\x1b[2J\\u202e{{ 7*7 }}'


def hostile_report():
    texts = dict.fromkeys(("id", "title", "reason", "expected", "received", "source", "notes"), MARKUP)
    step = {"step": MARKUP, "title": MARKUP, "detail": MARKUP, "document": MARKUP.encode()}
    result = collector_pb2.CaseResult(
        **texts,
        verdict="VERDICT_FAIL",
        failed_step=MARKUP,
        steps=[step | {"verdict": "VERDICT_FAIL"}],
        findings=[MARKUP],
        frame=1,
        trace_id=secrets.token_hex(16),
        initial_document=b"<simservs/>",
    )
    event = tap_pb2.WireEvent(
        **dict.fromkeys(("service", "peer", "summary"), MARKUP),
        protocol=tap_pb2.PROTOCOL_SIP,
        payload=f"MESSAGE x SIP/2.0\r\nSubject: {MARKUP}\r\n\r\n<svg onload='window.ran=1'>{MARKUP}".encode(),
        findings=[MARKUP],
        outcome={"reason": MARKUP},
    )
    span = {"name": MARKUP, "span_id": b"1" * 8}
    spans = ExportTraceServiceRequest(resource_spans=[{"scope_spans": [{"spans": [span]}]}])
    return CaseReport(result, [event], spans.SerializeToString(), "hostile.pcapng")


def assert_it_stays_text(browser):
    browser.text(".ladder")
    places = (
        "h1",
        ".outcome dd",
        ".notes",
        ".findings",
        ".heads b",
        ".band",
        ".label",
        ".fields dd",
        ".diff ins",
    )
    for place in places:
        assert SHOWN in browser.text(place), place
    assert browser.run("[window.ran ?? 0, document.querySelectorAll('img, svg, script').length]") == [0, 1]
