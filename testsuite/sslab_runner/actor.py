"""Makes the device act for a case. What is on the wire counts before a device that says it could not act."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from sslab_devices.actions import Action, DeviceError
from sslab_runner.ledger import LATE_MESSAGE_GRACE, Ledger
from sslab_runner.wire import Wire


class Actor:
    def __init__(
        self, perform: Callable[[Action], Coroutine[Any, Any, str]], ledger: Ledger, wire: Wire
    ) -> None:
        self._perform = perform
        self._ledger = ledger
        self._wire = wire
        self._acting: asyncio.Task[str] | None = None

    @property
    def busy(self) -> bool:
        return bool(self._acting and not self._acting.done())

    async def begin(self, action: Action, *, mark: bool = True) -> None:
        """Has the device act while the case goes on. With `mark`, only later messages are its reaction."""
        if mark:
            await self._ledger.mark()
        self._ledger.device_error = None
        self._acting = asyncio.create_task(self._act(action))

    async def done(self) -> str:
        """Waits for the action, and gives what the device showed. Raises DeviceError or NotApplicable."""
        shown = await self._acting if self._acting else ""
        self.raise_device_error()
        return shown

    async def attempt(self, action: Action, *, mark: bool = True) -> None:
        """Waits for the action too. A DeviceError is kept for `raise_device_error`, or to explain silence."""
        await self.begin(action, mark=mark)
        try:
            await self.done()
        except DeviceError:
            return

    def raise_device_error(self) -> None:
        if self._ledger.device_error:
            raise self._ledger.device_error

    async def stop(self) -> None:
        if self._acting and not self._acting.done():
            # The end of the case ends most actions, which leaves the device in better order.
            await asyncio.wait([self._acting], timeout=LATE_MESSAGE_GRACE)
            self._acting.cancel()
            await asyncio.wait([self._acting])

    async def _act(self, action: Action) -> str:
        try:
            return await self._perform(action)
        except Exception as error:
            self._ledger.device_error = error
            self._wire.wake()
            return ""
