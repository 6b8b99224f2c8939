"""A UE on the IMS: its registration, its SIP messages, and a phone at the other end of its calls."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import ClassVar, TypeVar

from sslab.errors import LabError
from sslab.protocols.sip.message import parse
from sslab.v1 import tap_pb2
from sslab.v1.cscf_pb2 import ClearBindingsRequest, Flaw, ListBindingsRequest, SpoilChallengeRequest
from sslab.v1.hss_pb2 import SIP_AUTH_AKA, SipAuth, Subscription
from sslab.v1.tap_pb2 import WireEvent
from sslab_devices.actions import Action, DeviceError, Register
from sslab_devices.reference.sip import IncomingCall, Phone
from sslab_runner.bench import Bench
from sslab_runner.leases import new_subscription
from sslab_runner.verdicts import Failure, Inconclusive, NotApplicable

T = TypeVar("T")

FRESH_REGISTRATION_WAIT = 1.0
"""How long a preamble prefers a new REGISTER to a binding that may be left from an earlier run."""


class ImsBench(Bench):
    services: ClassVar[Sequence[str]] = ("cscf",)
    ics_keys: ClassVar[Sequence[str]] = ("ims_registration",)

    _seen = 0
    """Events before this position have been dealt with."""
    _device_error: DeviceError | None = None

    @property
    def public_identity(self) -> str:
        return self.lab.network_of(self.subscriber).public_identity

    @property
    def network_host(self) -> str:
        """The CSCF's IP address, as its messages show it."""
        return next(
            each.destination.host for each in self.wire.events if each.received and each.service == "cscf"
        )

    async def attach_unregistered(
        self, scheme: SipAuth.ValueType, flaw: Flaw.ValueType | None = None
    ) -> None:
        """A UE that authenticates by `scheme`, and whose registration the network has forgotten."""
        own = new_subscription("ue")
        own.subscriber.sip_auth = scheme
        await self.attach_device(own)
        name = self.subscriber.name
        if (self.subscriber.sip_auth or SIP_AUTH_AKA) != scheme:
            wanted = SipAuth.Name(scheme).removeprefix("SIP_AUTH_").lower()
            raise NotApplicable(f"the sip_auth of {name} is not {wanted}")
        await self.forget_bindings()
        if flaw:
            spoil = self.lab.registrations.SpoilChallenge
            self.exits.push_async_callback(lambda: spoil(SpoilChallengeRequest(subscriber=name)))
            await spoil(SpoilChallengeRequest(subscriber=name, flaw=flaw))

    async def attach_with_far_end(self) -> Phone:
        """A registered UE, and test equipment whose calls with it no application server touches."""
        far = new_subscription("ss")
        far.subscriber.bypasses_services = True
        await self.attach_device(None, far)
        self.far_number = far.subscriber.number
        phone = await self.equipment(far)
        async with self.preamble("the UE registers"):
            await self.register()
        return phone

    async def equipment(self, subscription: Subscription, *, registered: bool = True) -> Phone:
        """A phone of the suite's own. If it cannot register, the lab is at fault."""
        phone = await Phone.open(self.lab.network_of(subscription.subscriber), subscription)
        self.exits.push_async_callback(phone.close)
        if registered:
            await self.register_equipment(phone)
        return phone

    async def register_equipment(self, phone: Phone) -> None:
        try:
            await phone.register()
        except DeviceError as error:
            raise LabError(f"the test equipment could not register: {error}") from None

    async def register(self) -> None:
        """The generic procedure of TS 34.229-1 C.2 or C.2a. A UE that is registered may do nothing."""
        await self.attempt(Register())
        earlier = await self.is_registered()
        timeout = min(FRESH_REGISTRATION_WAIT, self.device_timeout) if earlier else self.device_timeout
        answer = await self._registration_outcome(timeout)
        if answer and answer.outcome.status != 200:
            raise Failure(answer.outcome.reason, expected="200 OK", received=answer.summary, event=answer)
        self.raise_device_error()
        if not await self.is_registered():
            raise Failure(
                f"{self.subscriber.name} did not register; a Ut client says ims_registration: false"
            )

    async def attempt(self, action: Action, *, afresh: bool = True) -> None:
        """Has the device act. If it could not, the wire is judged first: see `raise_device_error`.

        Unless `afresh`, what the device has done of its own accord since the last check counts too.
        """
        if afresh:
            await self.wire.sync()
            self._seen = len(self.wire.events)
        try:
            await self.perform(action)
            self._device_error = None
        except DeviceError as error:
            self._device_error = error

    def raise_device_error(self) -> None:
        if self._device_error:
            raise self._device_error

    async def next_event(
        self, wanted: Callable[[WireEvent], bool], timeout: float | None = None
    ) -> WireEvent | None:
        """The next such SIP message between the UE and the CSCF; None if there is none in time.

        A retransmission is not the next.
        """
        earlier = {event.payload for event in self.wire.events[: self._seen]}

        def of_the_ue(event: WireEvent) -> bool:
            return (
                event.protocol == tap_pb2.PROTOCOL_SIP
                and event.peer == self.subscriber.name
                and event.payload not in earlier
                and wanted(event)
            )

        timeout = 0 if self._device_error else timeout or self.device_timeout
        event = await self.wire.wait(of_the_ue, since=self._seen, timeout=timeout)
        if event:
            self.reads(event)
            self._seen = 1 + next(i for i, each in enumerate(self.wire.events) if each is event)
        return event

    async def expect_register(self) -> WireEvent:
        """The registrar's answer to the UE's first REGISTER."""
        if not (answer := await self.next_register()):
            self.raise_device_error()
            raise Inconclusive(f"the device sent no REGISTER for {self.subscriber.name}")
        if answer.outcome.status == 420 and parse(answer.payload).values("Unsupported") == ["sec-agree"]:
            raise Inconclusive(
                "the device requires IPsec (sec-agree): that needs the lab's `ipsec`, and AKA", event=answer
            )
        return answer

    async def next_register(self) -> WireEvent | None:
        """The registrar's answer to the UE's next REGISTER."""
        return await self.next_event(lambda each: each.outcome.method == "REGISTER")

    async def expect_registered(self, first: WireEvent | None = None) -> None:
        """The UE answers the challenges that it gets, and has a binding. `first` is an outcome seen."""
        expected = "a REGISTER that is accepted, with a Contact that does not expire at once"
        if not (answer := await self._registration_outcome(self.device_timeout, first)):
            self.raise_device_error()
            raise Failure("the device did not answer the challenge", expected=expected, received="nothing")
        if answer.outcome.status != 200:
            received = f"a REGISTER that got {answer.summary}"
            raise Failure(answer.outcome.reason, expected=expected, received=received, event=answer)
        if not await self.is_registered():
            received = "a REGISTER that bound nothing"
            raise Failure("the device has no binding", expected=expected, received=received, event=answer)
        self.raise_device_error()

    async def _registration_outcome(self, timeout: float, first: WireEvent | None = None) -> WireEvent | None:
        """A UE may query or clear its bindings before it registers, so a 200 need not be the end."""
        answer = first or await self.next_event(_concludes_registration, timeout)
        while answer and answer.outcome.status == 200 and not await self.is_registered():
            if not (later := await self.next_event(_concludes_registration)):
                break
            answer = later
        return answer

    async def expect_call(self, far_end: Phone) -> IncomingCall:
        """The call that the UE was asked to place, as it reaches the far end."""
        try:
            return await asyncio.wait_for(
                far_end.incoming(), 0.1 if self._device_error else self.device_timeout
            )
        except TimeoutError:
            await self.wire.sync()
        since = self.wire.events[self._seen :]
        invite = next((each for each in since if each.received and each.summary.startswith("INVITE ")), None)
        if not invite:
            self.raise_device_error()
            raise Inconclusive("the device sent no INVITE")
        refusal = next(
            (each.outcome.reason for each in reversed(since) if each.outcome.method == "INVITE"), ""
        )
        raise Failure(
            f"the call did not reach the number: {refusal or 'it went elsewhere'}",
            expected=f"INVITE to {self.far_number}",
            received=invite.summary,
            event=invite,
        )

    def sent_unasked(self, method: str, call_id: str) -> WireEvent | None:
        """Such a request of the UE's from before the last `attempt`."""
        earlier = (each for each in self.wire.events[: self._seen] if each.peer == self.subscriber.name)
        requests = (each for each in earlier if each.received and each.summary.startswith(f"{method} "))
        return next((each for each in requests if parse(each.payload).call_id == call_id), None)

    async def forget_bindings(self) -> None:
        await self.lab.registrations.ClearBindings(ClearBindingsRequest(subscriber=self.subscriber.name))

    async def is_registered(self) -> bool:
        request = ListBindingsRequest(subscriber=self.subscriber.name)
        return bool((await self.lab.registrations.ListBindings(request)).bindings)

    async def within_timeout(self, awaited: Awaitable[T], expected: str) -> T:
        """For what the device owes the test equipment."""
        try:
            return await asyncio.wait_for(awaited, self.device_timeout)
        except TimeoutError:
            waited = f"nothing within {self.device_timeout:g} s"
            raise Failure(f"the device sent no {expected}", expected=expected, received=waited) from None


def _concludes_registration(event: WireEvent) -> bool:
    outcome = event.outcome
    refused = outcome.authentication == tap_pb2.AUTHENTICATION_REFUSED
    return outcome.method == "REGISTER" and (refused or outcome.status not in (401, 423))
