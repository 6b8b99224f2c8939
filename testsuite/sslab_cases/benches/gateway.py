"""A gateway under test, the lab's own or somebody else's, with the lab's CSCF and server behind it."""

import asyncio
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

from sslab.config.wiring import Address
from sslab.errors import LabError
from sslab.protocols.q931 import Cause
from sslab.v1.hss_pb2 import Subscriber, Subscription
from sslab.v1.xcap_pb2 import PutDocumentRequest
from sslab_cases.benches.legs import Leg, Signal
from sslab_cases.benches.parties import Party, fresh, party
from sslab_cases.benches.server import OWN_QUIET, QUIET
from sslab_cases.benches.users import IsdnUser, SipUser
from sslab_cases.messages.cug_rows import NOT_SUBSCRIBED, Role, Service, User
from sslab_devices.actions import DeviceError
from sslab_devices.reference.isdn import Line, Terminal
from sslab_devices.reference.sip import Phone
from sslab_runner.bench import Bench
from sslab_runner.leases import new_subscription
from sslab_runner.verdicts import Failure


class GatewayBench(Bench):
    services: ClassVar[Sequence[str]] = ("cscf", "as", "agcf")
    tests_gateway: ClassVar[bool] = True

    @property
    def own(self) -> bool:
        return not self.file.gateway

    @property
    def timeout(self) -> float:
        return self.file.ixit.timeout

    @property
    def quiet(self) -> float:
        return self.file.ixit.silence or (OWN_QUIET if self.own else QUIET)

    async def set_up(self) -> None:
        self.parties: dict[Role, Party] = {}
        self.isdn: dict[Role, IsdnUser] = {}
        self.sip: dict[Role, SipUser] = {}
        self.offers: deque[Leg] = deque()
        """Incoming calls, at any user, that no step has yet expected."""
        self._news = asyncio.Event()

    def user(self, role: Role) -> IsdnUser | SipUser:
        return self.isdn.get(role) or self.sip[role]

    async def attach(
        self, users: Mapping[Role, User], *, on_isdn: Sequence[Role], diversion: Service | None = None
    ) -> None:
        """The other users are on SIP. With `diversion`, the callee diverts to the target."""
        accesses = dict(zip(on_isdn, self.file.gateway or (), strict=False))
        self._cast(users, {role: access.number for role, access in accesses.items()}, diversion)
        subscriptions = {role: _subscription(each, role in on_isdn) for role, each in self.parties.items()}
        prober = new_subscription("ss")
        prober.subscriber.bypasses_services = True
        await self.lease(*subscriptions.values(), *([] if self.own else [prober]))
        for role, each in self.parties.items():
            if content := each.simservs:
                await self.lab.documents.PutDocument(
                    PutDocumentRequest(subscriber=each.name, content=content)
                )
            if role not in on_isdn and each.registered:
                self.sip[role] = await self._phone(each, subscriptions[role])
        async with self.preamble(
            "the links come up" + ("" if self.own else ", and a call reaches each access")
        ):
            for role in on_isdn:
                if self.own:
                    await self._plug_in(role, await self.lab.line_of(subscriptions[role].subscriber))
                else:
                    await self._plug_in(role, Line(Address.parse(accesses[role].address, "address")))
            if not self.own:
                await self._probe(prober, on_isdn)

    async def until(self, holds: Callable[[], object], timeout: float | None = None) -> bool:
        """`holds` is asked again whenever a user gets a message."""
        with suppress(TimeoutError):
            async with asyncio.timeout(self.timeout if timeout is None else timeout):
                while not holds():
                    self._news.clear()
                    await self._news.wait()
        return bool(holds())

    @property
    def stray(self) -> Signal | None:
        """An offer that no step has expected, even one that the terminal had to refuse."""
        refused = (Signal.of_q931(u.party, each) for u in self.isdn.values() for each in u.terminal.unusable)
        return self.offers[0].offer if self.offers else next(refused, None)

    async def failure(self, reason: str, expected: str, received: Signal | str | None) -> Failure:
        """With the message as its evidence."""
        event = None
        if isinstance(received, Signal):
            await self.wire.sync()
            same = [each for each in self.wire.events if each.payload.endswith(received.octets)]
            event = next((each for each in reversed(same) if each.subscriber == received.party.name), None)
            event = event or next(iter(same), None)
        return Failure(reason, expected=expected, received=str(received or "nothing"), event=event)

    async def fail_if_built_in(self, reason: str, expected: str, received: Signal | str | None) -> None:
        """For what the lab's gateway promises, and no text at hand asks of another."""
        if self.own:
            raise await self.failure(reason, expected, received)
        self.finding(f"{reason}: expected {expected}, received {received or 'nothing'}")

    def _cast(
        self, users: Mapping[Role, User], numbers: Mapping[Role, str], diversion: Service | None
    ) -> None:
        def make(role: Role, diverts: tuple[Service, Party] | None = None) -> Party:
            def naming(description: str) -> Subscriber:
                named = fresh(description)
                named.number = numbers.get(role, named.number)
                return named

            return party(role, users[role], self.lab.about.domain, naming, diverts)

        self.parties = {role: make(role) for role in users}
        if diversion:
            self.parties[Role.CALLEE] = make(Role.CALLEE, (diversion, self.parties[Role.TARGET]))

    async def _phone(self, user: Party, subscription: Subscription) -> SipUser:
        phone = await Phone.open(self.lab.network_of(subscription.subscriber), subscription)
        self.exits.push_async_callback(phone.close)
        try:
            await phone.register()
        except DeviceError as error:
            raise LabError(f"the test equipment could not register: {error}") from None
        return SipUser(user, phone, self.offers.append, self._news.set)

    async def _plug_in(self, role: Role, line: Line) -> None:
        terminal = await Terminal.open(line)
        self.exits.push_async_callback(terminal.close)
        user = self.isdn[role] = IsdnUser(self.parties[role], terminal, self.offers.append, self._news.set)
        if not self.own:
            terminal.on_frame = lambda frame, received: self.wire.record(user.event(frame, received))
        await terminal.establish()

    async def _probe(self, subscription: Subscription, roles: Collection[Role]) -> None:
        """Past every service, lest a gateway fail for a mistake in the lab file or the device file."""
        described = party(
            Role.CALLER, NOT_SUBSCRIBED, self.lab.about.domain, lambda _: subscription.subscriber
        )
        prober = await self._phone(described, subscription)
        for role in roles:
            await self._reach(prober, self.parties[role])

    async def _reach(self, prober: SipUser, user: Party) -> None:
        placed = prober.dial(user.number)
        await self.until(lambda: self.stray or placed.clearing)
        if not self.offers or self.offers[0].party != user:
            reason = f"a call to {user.number} did not reach its access; check `isdn_gateway` in the lab file"
            raise await self.failure(reason, "SETUP", self.stray or placed.clearing)
        self.offers.popleft().clear(Cause.USER_BUSY)
        await self.until(lambda: placed.clearing)


def _subscription(user: Party, isdn: bool) -> Subscription:
    """With the secrets that a phone needs."""
    subscription = new_subscription(user.name)
    subscription.subscriber.CopyFrom(user.subscription.subscriber)
    subscription.subscriber.isdn_access = isdn
    return subscription
