"""A connection's frames, on their way to the tap and the trace."""

import time
from contextlib import AbstractContextManager, nullcontext

from opentelemetry import trace

from sslab.protocols.gsm import ipa
from sslab.protocols.gsm.summary import summary
from sslab.service.tap import STRAY, Tap
from sslab.text import printable
from sslab.v1 import tap_pb2
from sslab.v1.tap_pb2 import Endpoint, Outcome, WireEvent

MAX_UNOWNED = 32
"""Frames that are kept until the mobile has said who it is."""


class Trail:
    def __init__(self, tap: Tap, tracer: trace.Tracer, own: Endpoint, far: Endpoint) -> None:
        self._tap = tap
        self._tracer = tracer
        self._own = own
        self._far = far
        self._owner: str | None = None
        self._waiting: list[WireEvent] = []
        self._findings: list[str] = []

    def belongs_to(self, subscriber: str) -> None:
        self._owner = subscriber
        self.flush()

    def received(self, frame: ipa.Frame, shown: str = "") -> None:
        """The frame waits for its findings, until `flush` or the next frame that is sent.

        `shown` is its summary, if the frame alone does not give one.
        """
        self._add(frame, received=True, shown=shown)

    def sending(self, frame: ipa.Frame, outcome: Outcome | None = None) -> None:
        self._add(frame, received=False, outcome=outcome)
        self.flush()

    def note(self, *findings: str) -> None:
        """About the frame that is being handled; with none, they go with the next frame."""
        handled = self._waiting and self._waiting[-1].received
        (self._waiting[-1].findings if handled else self._findings).extend(map(printable, findings))

    def flush(self) -> None:
        if self._owner is None:
            return
        for event in self._waiting:
            event.subscriber = event.peer = self._owner
            event.summary = event.summary or printable(summary(event.payload, uplink=event.received), 200)
            self._tap.emit(event)
        self._waiting.clear()

    def close(self) -> None:
        """The frames of a mobile that never said who it is are strays."""
        self.belongs_to(self._owner or STRAY)

    def span(self, name: str) -> AbstractContextManager[object]:
        parent = self._tap.trace_context(self._owner) if self._owner else None
        if not parent:
            return nullcontext()
        return self._tracer.start_as_current_span(
            f"msc {name}", parent, trace.SpanKind.SERVER, record_exception=False
        )

    def _add(
        self, frame: ipa.Frame, *, received: bool, outcome: Outcome | None = None, shown: str = ""
    ) -> None:
        findings, self._findings = self._findings, []
        unwatched = self._tap.idle if self._owner is None else not self._tap.watching(self._owner)
        if unwatched or len(self._waiting) >= MAX_UNOWNED:
            return
        self._waiting.append(
            WireEvent(
                time_unix_nano=time.time_ns(),
                received=received,
                protocol=tap_pb2.PROTOCOL_IPA,
                transport=tap_pb2.TRANSPORT_TCP,
                source=self._far if received else self._own,
                destination=self._own if received else self._far,
                payload=bytes(frame),
                summary=shown,
                findings=findings,
                outcome=outcome,
            )
        )
