"""Drives a protocol core's timers from the event loop."""

import asyncio
import math
from collections.abc import Callable

from sslab.protocols.timers import Timer, Timers

TICK = 0.02
"""Timers that fall due this close together share one wake-up."""


class LoopTimers(Timers):
    """`now` is the loop's time as of the last `after` or wake-up."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        super().__init__(self._loop.time())
        self._wake_at = math.inf
        self._handle: asyncio.TimerHandle | None = None

    def after(self, seconds: float, action: Callable[[], object]) -> Timer:
        self.now = self._loop.time()
        if self.now + seconds + TICK < self._wake_at:
            self._wake(self.now + seconds)
        return super().after(seconds, action)

    def close(self) -> None:
        self._wake_at = -math.inf
        if self._handle:
            self._handle.cancel()

    def _wake(self, due: float) -> None:
        if self._handle:
            self._handle.cancel()
        self._wake_at = due + TICK
        self._handle = self._loop.call_at(self._wake_at, self._run)

    def _run(self) -> None:
        self._wake_at = math.inf
        try:
            self.advance(self._loop.time())
        finally:
            if (deadline := self.deadline) is not None and deadline + TICK < self._wake_at:
                self._wake(deadline)
