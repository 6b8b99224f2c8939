"""A subscriber's access on the wire: who is at its far end, and its frames in the tap and the trace."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from opentelemetry import trace

from sslab.protocols import lapd, q931
from sslab.protocols.timers import Timers
from sslab.service.node import Node
from sslab.text import printable
from sslab.v1 import tap_pb2
from sslab_agcf.ports import FarEnd


class Line(q931.AccessListener):
    def __init__(
        self, node: Node, subscriber: str, timers: Timers, originate: Callable[["Line", q931.Call], None]
    ) -> None:
        self.subscriber = subscriber
        self.access = q931.Access(timers, self._send, self, network=True)
        self.far_end: FarEnd | None = None
        self._node = node
        self._originate = originate
        self._fault = ""

    def receive(self, frame: bytes, sender: FarEnd) -> None:
        if lapd.is_sabme(frame):
            self.far_end = sender
        summary = self._report(frame, sender, received=True)
        if sender == self.far_end:
            with self._span(summary):
                self.access.receive(frame)

    def on_setup(self, call: q931.Call) -> None:
        self._originate(self, call)

    def note_fault(self, reason: str) -> None:
        """Marks the next frame as owed to a fault of the lab, for which no case may blame a device."""
        self._fault = reason

    def close(self) -> None:
        for call in self.access.calls:
            call.drop(q931.Cause.DESTINATION_OUT_OF_ORDER)
        self.access.close()

    def _send(self, frame: bytes) -> None:
        if self.far_end:
            self._report(frame, self.far_end, received=False)
            self.far_end.send(frame)
        self._fault = ""

    def _report(self, frame: bytes, far_end: FarEnd, *, received: bool) -> str:
        """The frame's summary, if anybody watches."""
        if not self._node.tap.watching(self.subscriber):
            return ""
        own, far = (tap_pb2.Endpoint(host=host, port=port) for host, port in (far_end.near, far_end.address))
        event = tap_pb2.WireEvent(
            time_unix_nano=time.time_ns(),
            subscriber=self.subscriber,
            peer=self.subscriber if far_end == self.far_end else "",
            received=received,
            protocol=tap_pb2.PROTOCOL_LAPD,
            transport=tap_pb2.TRANSPORT_UDP,
            source=far if received else own,
            destination=own if received else far,
            payload=frame,
            summary=printable(q931.summary(frame), 200),
        )
        if not event.peer:
            event.findings.append("a frame was ignored: its sender is not the last to have sent SABME")
        if self._fault and not received:
            event.outcome.CopyFrom(tap_pb2.Outcome(method="SETUP", reason=self._fault, lab_fault=True))
        self._node.tap.emit(event)
        return event.summary

    def _span(self, summary: str) -> AbstractContextManager[object]:
        """One for each message of a call. The link's own frames would drown them."""
        message, of_a_call, _ = summary.partition(" call ")
        if not of_a_call or not (parent := self._node.tap.trace_context(self.subscriber)):
            return nullcontext()
        name, attributes = f"{self._node.name} {message}", {"q931.message": summary}
        return self._node.tracer.start_as_current_span(name, parent, trace.SpanKind.SERVER, attributes)
