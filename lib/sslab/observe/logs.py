"""Logs on standard error, as text or as JSON lines, with the trace that each belongs to."""

import json
import logging
import os
from datetime import UTC, datetime

from opentelemetry import trace

from sslab.errors import UsageError
from sslab.text import printable

_LEVELS = ("debug", "info", "warning", "error")


def configure(service: str) -> None:
    form = os.environ.get("SSLAB_LOG_FORMAT") or "text"
    level = (os.environ.get("SSLAB_LOG_LEVEL") or "warning").lower()
    if form not in ("text", "json") or level not in _LEVELS:
        raise UsageError(f"SSLAB_LOG_FORMAT is text or json, and SSLAB_LOG_LEVEL one of {', '.join(_LEVELS)}")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(service, as_json=form == "json"))
    # The libraries' own debug logs can hold what the lab keeps out of its own.
    handler.addFilter(lambda record: record.levelno >= logging.WARNING or record.name.startswith("sslab"))
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)


class _Formatter(logging.Formatter):
    def __init__(self, service: str, *, as_json: bool) -> None:
        super().__init__()
        self._service = service
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self._service,
            "message": printable(record.getMessage(), 2000),
        }
        if (span := trace.get_current_span().get_span_context()).trace_flags.sampled:
            entry |= {"trace_id": f"{span.trace_id:032x}", "span_id": f"{span.span_id:016x}"}
        if record.exc_info:
            entry["exception"] = printable(self.formatException(record.exc_info), 20_000, multiline=True)
        return json.dumps(entry) if self._as_json else " ".join(entry.values())
