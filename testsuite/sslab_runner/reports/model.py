"""What every report is made from."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from sslab.observe.capture import pcapng
from sslab.pages.names import capture_name, verdict_name
from sslab.v1 import collector_pb2, tap_pb2

__all__ = ["CaseReport", "capture_name", "utc", "verdict_name"]


@dataclass
class CaseReport:
    result: collector_pb2.CaseResult
    events: list[tap_pb2.WireEvent]
    # A serialised OTLP ExportTraceServiceRequest.
    spans: bytes
    # Relative to the output folder.
    capture: str
    # Against a baseline: regression, known_failure or fix.
    change: str | None = None

    @cached_property
    def pcapng(self) -> bytes:
        return pcapng(self.events)

    @property
    def verdict(self) -> str:
        return verdict_name(self.result.verdict)

    @property
    def failed_step(self) -> str | None:
        return (self.result.failed_step or None) if self.verdict == "fail" else None


def utc(unix_nano: int) -> datetime:
    return datetime.fromtimestamp(unix_nano / 1e9, UTC)
