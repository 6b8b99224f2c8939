"""Spans go to the lab's collector by OTLP. Spans and metrics go to any back end that OTEL_* names."""

import asyncio
import contextlib
import importlib
import os
from collections import deque
from collections.abc import Callable
from typing import Any

import grpc
from opentelemetry.exporter.otlp.proto.common.trace_encoder import encode_spans
from opentelemetry.metrics import set_meter_provider
from opentelemetry.proto.collector.trace.v1.trace_service_pb2_grpc import TraceServiceStub
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import ReadableSpan, SpanProcessor, TracerProvider, sampling
from opentelemetry.sdk.trace.export import BatchSpanProcessor

from sslab import __version__
from sslab.errors import LabError

MAX_WAITING_SPANS = 50_000
EXPORT_INTERVAL = 1.0


class Telemetry(SpanProcessor):
    """One process's tracer. It exports on the event loop, so a flush costs one call and no thread."""

    def __init__(self, service: str, collector: grpc.aio.Channel, *, starts_traces: bool = False) -> None:
        """It takes over the channel to the collector, and closes it in `close`."""
        resource = Resource.create({"service.name": f"sslab-{service}", "service.version": __version__})
        self._provider = TracerProvider(_sampler(starts_traces), resource, shutdown_on_exit=False)
        self._provider.add_span_processor(self)
        self.samples_unasked = self._provider.sampler is not sampling.DEFAULT_OFF
        """Whether a span without a parent may be recorded."""
        if exporter := _outside_exporter("TRACES", "trace_exporter", "OTLPSpanExporter"):
            self._provider.add_span_processor(BatchSpanProcessor(exporter))
        self._stop_metrics = _export_metrics(resource)
        self.tracer = self._provider.get_tracer("sslab", __version__)
        self._channel = collector
        self._export = TraceServiceStub(self._channel).Export  # type: ignore[no-untyped-call]
        self._ended: deque[ReadableSpan] = deque(maxlen=MAX_WAITING_SPANS)
        self._exporting = asyncio.Lock()
        self._task = asyncio.create_task(self._export_regularly())

    def on_end(self, span: ReadableSpan) -> None:
        self._ended.append(span)

    async def flush(self, timeout: float | None = None) -> None:
        async with self._exporting:
            spans = list(self._ended)
            self._ended.clear()
            try:
                if spans:
                    await self._export(encode_spans(spans), timeout=timeout)
            except LabError:
                self._ended.extend(spans)
                raise

    async def close(self) -> None:
        self._task.cancel()
        with contextlib.suppress(LabError):
            await self.flush(timeout=0.3)
        await self._channel.close()
        self._provider.shutdown()
        self._stop_metrics()

    async def _export_regularly(self) -> None:
        while True:
            await asyncio.sleep(EXPORT_INTERVAL)
            with contextlib.suppress(LabError):
                await self.flush()


def _sampler(starts_traces: bool) -> sampling.Sampler | None:
    """A service traces only what a case watches, unless OTEL_TRACES_SAMPLER asks for more."""
    if starts_traces:
        return sampling.ALWAYS_ON
    return None if "OTEL_TRACES_SAMPLER" in os.environ else sampling.DEFAULT_OFF


def _outside_exporter(signal: str, module: str, name: str) -> Any:
    """The standard exporter for TRACES or METRICS, if the standard variables name a back end."""

    def setting(key: str) -> str | None:
        return os.environ.get(f"OTEL_EXPORTER_OTLP_{signal}_{key}") or os.environ.get(
            f"OTEL_EXPORTER_OTLP_{key}"
        )

    if not setting("ENDPOINT") or os.environ.get(f"OTEL_{signal}_EXPORTER") == "none":
        return None
    protocol = "http" if (setting("PROTOCOL") or "").startswith("http") else "grpc"
    return getattr(importlib.import_module(f"opentelemetry.exporter.otlp.proto.{protocol}.{module}"), name)()


def _export_metrics(resource: Resource) -> Callable[[], None]:
    """Returns what stops it."""
    if not (exporter := _outside_exporter("METRICS", "metric_exporter", "OTLPMetricExporter")):
        return lambda: None
    from opentelemetry.sdk.metrics import MeterProvider
    from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader

    provider = MeterProvider([PeriodicExportingMetricReader(exporter)], resource, shutdown_on_exit=False)
    set_meter_provider(provider)
    return lambda: provider.shutdown(timeout_millis=2000)
