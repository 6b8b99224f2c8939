"""Whether the whole lab kept answering while a case ran.

A case watches only some services, and waits for one that stalls. If that one comes back, the device has
timed out meanwhile, and nothing in the case's own messages shows why.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from sslab.errors import LabError
from sslab.v1.hss_pb2 import ListSubscribersRequest
from sslab.v1.tap_pb2 import WatchFilter
from sslab_runner.lab import LabClient
from sslab_runner.wire import Wire

INTERVAL = 0.5
STALL = 3.0
"""Seconds without an answer after which a device cannot be blamed for giving up."""


class HealthWatch:
    """Health-check failures during one case."""

    def __init__(self, checker: "_Checker") -> None:
        self.failure: LabError | None = None
        self._checker = checker

    @classmethod
    @contextlib.asynccontextmanager
    async def during(cls, lab: LabClient) -> AsyncIterator["HealthWatch"]:
        checker = _checkers[lab] = _checkers.get(lab) or _Checker(lab)
        checker.watches.add(watch := cls(checker))
        try:
            yield watch
        finally:
            checker.watches.remove(watch)
            if not checker.watches:
                _checkers.pop(lab).stop()

    async def check(self) -> None:
        """Raises LabError if a service has stopped or stalled, now or earlier."""
        await self._checker.check_once(self)
        if self.failure:
            raise self.failure


class _Checker:
    """One for all the cases under way. Checks of their own would slow a lab that is slow already."""

    def __init__(self, lab: LabClient) -> None:
        self.watches: set[HealthWatch] = set()
        self._lab = lab
        self._wire: Wire | None = None
        self._checking = asyncio.Lock()
        self._last = time.monotonic()
        self._task = asyncio.create_task(self._check_regularly())

    def stop(self) -> None:
        self._task.cancel()
        self._close_wire()

    async def check_once(self, asker: HealthWatch | None = None) -> None:
        async with self._checking:
            if asker and asker.failure:
                return
            try:
                await self._ask_every_service()
            except LabError as error:
                self._close_wire()
                for watch in self.watches:
                    watch.failure = watch.failure or error
            finally:
                self._last = time.monotonic()

    async def _check_regularly(self) -> None:
        while True:
            await asyncio.sleep(INTERVAL)
            await self.check_once()

    async def _ask_every_service(self) -> None:
        began = time.monotonic()
        # The runner holds the cases' timers and the test equipment, so its own stall spoils a case too.
        if (late := began - self._last - INTERVAL) > STALL:
            raise LabError(f"the runner stood still for {late:.0f} s: the machine is too busy")
        if self._wire:
            await self._wire.sync()
        else:
            self._wire = Wire()
            await self._wire.open(self._lab.channel, WatchFilter())  # Every service, and no subscriber.
        # The subscriber store has no tap, and this reaches the database too.
        await self._lab.subscribers.ListSubscribers(ListSubscribersRequest(limit=1))
        if (waited := time.monotonic() - began) > STALL:
            raise LabError(f"a service of the lab did not answer for {waited:.0f} s")

    def _close_wire(self) -> None:
        if self._wire:
            self._wire.close()
        self._wire = None


_checkers: dict[LabClient, _Checker] = {}
