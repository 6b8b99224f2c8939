"""One SCCP connection: the way to one mobile, as the layers above it use it."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from enum import Enum, auto
from typing import Any

from sslab.protocols.gsm import bssap, ipa, l3, sccp
from sslab.protocols.timers import Timer, Timers
from sslab.v1.tap_pb2 import Outcome
from sslab_msc.trail import Trail

log = logging.getLogger(__name__)

CLEARING_SECONDS = 4.0
"""For CLEAR COMPLETE, and again for the SCCP release."""
INACTIVITY_SECONDS = 300.0
"""A BSC drops a connection that stays silent for much longer."""


class Guard:
    """A timer that runs at most once at a time."""

    def __init__(self, timers: Timers) -> None:
        self._timers = timers
        self._timer: Timer | None = None

    def start(self, seconds: float, action: Callable[[], object]) -> None:
        self.stop()
        self._timer = self._timers.after(seconds, action)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()


class Phase(Enum):
    OPEN = auto()
    CLEARING = auto()
    RELEASING = auto()
    GONE = auto()


class Channel:
    def __init__(
        self,
        own: int,
        far: int,
        write: Callable[[ipa.Frame], None],
        trail: Trail,
        timers: Timers,
    ) -> None:
        self.own, self.far = own, far
        """SCCP's local references."""
        self.trail = trail
        self.timers = timers
        self.phase = Phase.OPEN
        self.released = asyncio.Event()
        self.on_end: Callable[[], None] = lambda: None
        """Called once, when nothing more can be said to the mobile."""
        self.on_gone: list[Callable[[], object]] = []
        self.pause: Callable[[], float] = lambda: 0
        """Seconds for which a message to the mobile is kept back."""
        self._kept: list[tuple[sccp.Data, Outcome | None]] = []
        self._pause_guard = Guard(timers)
        self._write = write
        self._guard = Guard(timers)
        self._tasks: set[asyncio.Task[None]] = set()

    def confirm(self) -> None:
        self._send_sccp(sccp.ConnectionConfirm(self.far, self.own))
        self._guard.start(INACTIVITY_SECONDS, self._keep_alive)

    def send(self, message: l3.Message | bssap.Bssmap, outcome: Outcome | None = None) -> None:
        if self.phase is Phase.OPEN:
            wrapped = (
                bssap.Dtap(l3.encode(message, uplink=False)) if isinstance(message, l3.Message) else message
            )
            self._kept.append((sccp.Data(self.far, bssap.encode(wrapped)), outcome))
            if len(self._kept) > 1:
                return
            if isinstance(message, bssap.ClearCommand) or not (half := self.pause() / 2):
                self.flush()
            else:
                # In two halves, so that an MSC that stood still reads what has come before it answers.
                self._pause_guard.start(half, lambda: self._pause_guard.start(half, self.flush))

    def flush(self) -> None:
        """Sends what a pause has kept back."""
        self._pause_guard.stop()
        kept, self._kept = self._kept, []
        for message, outcome in kept:
            self._send_sccp(message, outcome)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Runs `work` until the channel ends."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def clear(self, cause: int = bssap.CALL_CONTROL, outcome: Outcome | None = None) -> None:
        if self.phase is Phase.OPEN:
            self.send(bssap.ClearCommand(cause), outcome)
            self._enter(Phase.CLEARING)
            self._guard.start(CLEARING_SECONDS, self.release)

    def release(self) -> None:
        if self.phase in (Phase.OPEN, Phase.CLEARING):
            self.flush()
            self._send_sccp(sccp.Released(self.far, self.own))
            self._enter(Phase.RELEASING)
            self._guard.start(CLEARING_SECONDS, self.drop)

    def released_by_bsc(self) -> None:
        self._send_sccp(sccp.ReleaseComplete(self.far, self.own))
        self.drop()

    def drop(self) -> None:
        if self.phase is not Phase.GONE:
            self._enter(Phase.GONE)
            self._guard.stop()
            self._pause_guard.stop()
            for forget in self.on_gone:
                forget()
            self.trail.close()

    def fail(self, error: BaseException) -> None:
        """A defect costs this connection and no other, and no case blames the device for it."""
        log.error("a connection is cleared after an internal error", exc_info=error)
        self.clear(bssap.EQUIPMENT_FAILURE, Outcome(lab_fault=True, reason=f"the MSC broke: {error!r}"))

    def _enter(self, phase: Phase) -> None:
        was, self.phase = self.phase, phase
        if phase is not Phase.CLEARING:
            self.released.set()
        if was is Phase.OPEN:
            for task in self._tasks:
                task.cancel()
            self.on_end()

    def _keep_alive(self) -> None:
        self._send_sccp(sccp.InactivityTest(self.far, self.own))
        self._guard.start(INACTIVITY_SECONDS, self._keep_alive)

    def _send_sccp(self, message: sccp.Message, outcome: Outcome | None = None) -> None:
        frame = ipa.Frame(ipa.SCCP, sccp.encode(message))
        self.trail.sending(frame, outcome)
        self._write(frame)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.fail(error)
