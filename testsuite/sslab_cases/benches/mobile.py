"""A mobile on the A interface: making it act, and waiting for its messages and the MSC's."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import ClassVar, TypeVar

from sslab.errors import LabError
from sslab.net.rpc import DEADLINE
from sslab.protocols.gsm import adapter, bssap, cc, l3, mm, ss
from sslab.protocols.gsm.elements import title
from sslab.v1 import msc_pb2
from sslab.v1.hss_pb2 import Subscription
from sslab.v1.msc_pb2_grpc import MobileServiceStub
from sslab_cases.messages.gsm import Seen, Transcript
from sslab_devices.actions import GSM, Action, Dial, Register
from sslab_runner.bench import Bench
from sslab_runner.verdicts import Failure, Inconclusive

M = TypeVar("M")

FAR_NUMBER = "123456"
"""The MSC answers the call itself."""
LATE_MESSAGE_GRACE = 0.5
"""How long a message may still be on its way after the control command has failed."""
REFUSALS = (
    mm.CmServiceReject,
    mm.AuthenticationReject,
    mm.LocationUpdatingReject,
    mm.Abort,
    cc.Disconnect,
    cc.ReleaseComplete,
)
GIVING_UP = (mm.CmServiceAbort, bssap.ClearRequest)


class MobileBench(Bench):
    services: ClassVar[Sequence[str]] = ("msc",)
    needs = ("gsm",)
    shows_document = True

    last: Seen
    """The message that was taken last."""
    call_ti: int
    """The call's transaction identifier, as the mobile sends it."""
    _acting: asyncio.Task[str] | None = None

    @classmethod
    def preload(cls) -> None:
        adapter.preload()

    async def set_up(self) -> None:
        await self.attach_mobile()

    async def attach_mobile(self, own: Subscription | None = None, *others: Subscription) -> None:
        await self.attach_device(own, *others)
        self.name = self.subscriber.name
        self.msc = MobileServiceStub(self.lab.channel)
        self.transcript = Transcript(self.wire.events, self.name)
        self.exits.push_async_callback(self._stop_acting)
        self.exits.push_async_callback(self._clear)
        if self.outside and (await self.mobile()).calls:
            await self._clear()

    async def mobile(self) -> msc_pb2.GetMobileResponse:
        state: msc_pb2.GetMobileResponse = await self.msc.GetMobile(
            msc_pb2.GetMobileRequest(subscriber=self.name)
        )
        return state

    async def begin(self, action: Action, *, afresh: bool = False) -> None:
        """Has the device act while the case goes on. `afresh` forgets the messages so far."""
        if afresh:
            await self.wire.sync()
            self.transcript.skip_to(len(self.wire.events))
        self._acting = asyncio.create_task(self.perform(action))

    @property
    def still_acting(self) -> bool:
        return bool(self._acting and not self._acting.done())

    async def done(self) -> str:
        """What the device showed. Raises what `perform` does."""
        acting, self._acting = self._acting, None
        return await acting if acting else ""

    async def register(self) -> None:
        """A mobile that is attached already may do nothing."""
        await self.begin(Register(GSM), afresh=True)
        if not (await self.mobile()).attached:
            await self._reach("did not register", lambda: self.transcript.first(mm.LocationUpdatingAccept))
        await self.done()

    async def call_to_u10(self) -> None:
        await self.begin(Dial(FAR_NUMBER, access=GSM), afresh=True)
        acknowledged = await self._reach(
            "did not set up a call", lambda: self.transcript.first(cc.ConnectAcknowledge, uplink=True)
        )
        self.call_ti = getattr(acknowledged.message, "ti", 0)
        await self.done()

    async def until_idle(self) -> None:
        await self.wire.sync()
        if (await self.mobile()).connected:
            await self._until(lambda: self.transcript.first(bssap.ClearComplete, uplink=True), DEADLINE)

    async def peek(self, name: str, expected: str = "", *, opening: bool = False) -> object:
        """The mobile's next message, left unread. A device that sends no `opening` one has never acted."""
        if seen := await self._await_device(self.transcript.unread):
            return seen.message
        if opening:
            raise Inconclusive(f"the device sent no {name} for {self.name}")
        waited = f"nothing within {self.device_timeout:g} s"
        raise Failure(f"the mobile sent no {name}", expected=expected or name, received=waited)

    async def expect(self, kind: type[M], expected: str = "", *, opening: bool = False) -> M:
        """The mobile's next message must be this, and must follow the network's last."""
        name = title(kind)
        message = await self.peek(name, expected, opening=opening)
        seen = self.transcript.unread()
        if not seen or not isinstance(message, kind):
            raise self.unexpected(expected or name)
        if seen.position < self.transcript.position:
            self._take(seen)
            raise self.wrong(expected or name, f"{name} before the network had asked for it or allowed it")
        self._take(seen)
        return message

    async def let_location_update_pass(self) -> None:
        """A mobile that was attached already may still be acting on the preamble's `register`."""
        if isinstance(await self.peek("CM SERVICE REQUEST", opening=True), mm.LocationUpdatingRequest):
            await self._reach("did not register", lambda: self.transcript.first(mm.LocationUpdatingAccept))

    async def network_decides(self, *kinds: type) -> Seen | None:
        """The MSC's next message of these kinds, or its refusal, left unread."""
        first = self.transcript.first
        await self._until(lambda: first(*kinds, *REFUSALS) or first(*GIVING_UP, uplink=True), DEADLINE)
        return first(*kinds, *REFUSALS)

    async def network_sends(self, *kinds: type[M]) -> M:
        """The MSC owes one of these, unless it refuses the mobile or the mobile has given up."""
        refusal = await self.network_decides(*kinds)
        if (seen := self.transcript.first(*kinds)) and isinstance(seen.message, kinds):
            self._take(seen)
            return seen.message
        expected = " or ".join(map(title, kinds))
        if self.transcript.unread():
            raise self.unexpected(f"that the mobile waits for {expected}")
        if refusal:
            raise self._refused(refusal, expected)
        if (await self.mobile()).connected:
            raise LabError(f"the MSC sent no {expected}")
        raise Inconclusive(f"the connection to the mobile was lost before {expected}")

    def unexpected(self, expected: str) -> Failure:
        """About the mobile's next message."""
        if seen := self.transcript.unread():
            self._take(seen)
        return self.wrong(expected, str(self.last))

    def document_settled(self) -> bool:
        """The mobile and the MSC run ahead of the steps. An operation has had its effect at its release."""
        return hasattr(self, "last") and isinstance(self.last.message, ss.ReleaseComplete)

    def detail(self, text: str) -> None:
        """What the report says of the current step, if it passes."""
        self.steps[-1].detail = text

    def wrong(self, expected: str, received: str) -> Failure:
        """About the message that was taken last."""
        return Failure(
            f"expected {expected}, but received {received}",
            expected=expected,
            received=received,
            event=self.last.event,
        )

    def _refused(self, refusal: Seen, expected: str) -> Failure:
        reason = refusal.event.outcome.reason
        return Failure(
            f"the MSC refused the mobile with {refusal}" + (f": {reason}" if reason else ""),
            expected=expected,
            received=str(refusal),
            event=refusal.event,
        )

    async def _reach(self, otherwise: str, goal: Callable[[], Seen | None]) -> Seen:
        """For a preamble, which does not judge the messages on the way."""
        final = (mm.AuthenticationReject, cc.Disconnect, cc.ReleaseComplete)
        await self._await_device(lambda: goal() or self.transcript.first(*final))
        if seen := goal():
            self.transcript.skip_to(seen.position + 1)
            return seen
        refusal = self.transcript.first(*REFUSALS)
        raise Failure(
            f"the mobile {otherwise}" + (f": the MSC sent {refusal}" if refusal else ""),
            event=refusal.event if refusal else None,
        )

    def _take(self, seen: Seen) -> None:
        self.last = seen
        self.reads(seen.event)
        self.transcript.take(seen)
        if isinstance(seen.message, l3.Message):
            for finding in seen.message.findings:
                self.finding(finding)

    async def _await_device(self, found: Callable[[], Seen | None]) -> Seen | None:
        """What is on the wire counts before a control command that has failed."""
        waiting = asyncio.create_task(self._until(found, self.device_timeout))
        try:
            if self._acting:
                await asyncio.wait([waiting, self._acting], return_when=asyncio.FIRST_COMPLETED)
                if self._acting.done() and (trouble := self._acting.exception()):
                    if seen := await self._until(found, LATE_MESSAGE_GRACE):
                        return seen
                    raise trouble
            return await waiting
        finally:
            if not waiting.cancel():
                waiting.exception()

    async def _until(self, found: Callable[[], Seen | None], timeout: float) -> Seen | None:
        if not found():
            since = len(self.wire.events)
            await self.wire.wait(lambda event: found() is not None, since=since, timeout=timeout)
        return found()

    async def _clear(self) -> None:
        await self.msc.ClearMobile(msc_pb2.ClearMobileRequest(subscriber=self.name))
        await self.wire.sync()

    async def _stop_acting(self) -> None:
        if self._acting:
            # The release of its transaction ends most commands, which leaves the device in better order.
            with suppress(TimeoutError):
                await asyncio.wait_for(
                    asyncio.gather(self._acting, return_exceptions=True), LATE_MESSAGE_GRACE
                )
