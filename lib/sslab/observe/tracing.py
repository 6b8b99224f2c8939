"""W3C trace context, as it crosses gRPC calls and taps."""

from opentelemetry.context import Context
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

_W3C = TraceContextTextMapPropagator()


def traceparent() -> str:
    """The current span as a `traceparent` value; empty outside a trace."""
    carrier: dict[str, str] = {}
    _W3C.inject(carrier)
    return carrier.get("traceparent", "")


def context_of(parent: str) -> Context:
    return _W3C.extract({"traceparent": parent})
