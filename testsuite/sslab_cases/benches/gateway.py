"""A gateway under test, the lab's own or somebody else's, with the lab's CSCF and server behind it.

The ledger holds the frames that the users' terminals record, and the CSCF's hops to their phones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from sslab.config.wiring import Address
from sslab.protocols.q931 import Cause, Channel
from sslab.v1.hss_pb2 import Subscriber, Subscription
from sslab.v1.tap_pb2 import PROTOCOL_LAPD
from sslab.v1.xcap_pb2 import PutDocumentRequest
from sslab_cases.benches.parties import Party, fresh, party
from sslab_cases.benches.phones import open_phone
from sslab_cases.benches.users import Call, IsdnCall, IsdnUser, SipUser
from sslab_cases.messages import q931
from sslab_cases.messages.calls import AT_A_PHONE, PhoneReader
from sslab_cases.messages.cug_rows import NOT_SUBSCRIBED, Request, Role, Service, User
from sslab_cases.messages.q931_reader import Q931Reader
from sslab_devices.reference.isdn import Line, Terminal
from sslab_runner.bench import Bench
from sslab_runner.entries import Entry
from sslab_runner.leases import new_subscription
from sslab_runner.templates import ANYTHING, Finding, Row, Template
from sslab_runner.verdicts import Ending, Failure, Inconclusive

OUTSIDE_WATCH = 0.5
"""Seconds for which somebody else's gateway is watched where it must send nothing."""


def _where(allowance: Template, *, flawed: bool) -> Template:
    def selects(entry: Entry) -> bool:
        faults = (each for each in allowance.deviations(entry) if not isinstance(each, Finding))
        return allowance.selects(entry) and any(faults) == flawed

    return replace(allowance, selects=selects)


# A terminal ignores or refuses a flawed message. So it fails the case at once, before what follows from it.
_SOUND = [_where(each, flawed=False) for each in q931.FROM_A_GATEWAY]
_FLAWED = [_where(each, flawed=True) for each in q931.FROM_A_GATEWAY]


class GatewayBench(Bench):
    services: ClassVar[Sequence[str]] = ("cscf", "as", "agcf")
    tests_gateway: ClassVar[bool] = True

    @property
    def own(self) -> bool:
        """Whether the gateway is the lab's own."""
        return not self.file.gateway

    @property
    def departure(self) -> type[Ending]:
        """The verdict on what the lab's gateway promises, and no text at hand asks of another."""
        return Failure if self.own else Inconclusive

    async def set_up(self) -> None:
        self.parties: dict[Role, Party] = {}
        self.isdn: dict[Role, IsdnUser] = {}
        self.sip: dict[Role, SipUser] = {}
        ixit = self.file.ixit
        self.ledger.watch = ixit.silence or ixit.watch or (self.ledger.watch if self.own else OUTSIDE_WATCH)
        self.ledger.tolerate(*AT_A_PHONE, *_SOUND)
        self.wire.keeps = lambda event: event.protocol != PROTOCOL_LAPD or event.outcome.lab_fault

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
                self.sip[role] = await self._phone(role.name.lower(), each, subscriptions[role])
        async with self.preamble(
            "the links come up" + ("" if self.own else ", and a call reaches each access")
        ):
            for role in on_isdn:
                if self.own:
                    await self._plug_in(role, await self.lab.line_of(subscriptions[role].subscriber))
                else:
                    await self._plug_in(role, Line(Address.parse(accesses[role].address, "address")))
            if not self.own:
                await self._probe(prober)

    async def dial(self, role: Role, number: str, request: Request | None = None) -> Call:
        if role in self.isdn:
            return await self.send_setup(role, number, request)
        return await self._send_invite(self.sip[role], number, request)

    async def send_setup(
        self,
        role: Role,
        number: str,
        request: Request | None = None,
        *,
        complete: bool = True,
        channel: Channel | None = None,
    ) -> IsdnCall:
        user = self.isdn[role]
        if not user.terminal.access.link.up:  # A network may release an idle link.
            await user.terminal.establish()
        await self.ledger.mark()
        call = user.dial(number, request, complete, channel)
        await self.ledger.lab_sends(ANYTHING, within=call.dialog)
        return call

    async def expect(self, call: Call, template: Template, *, unprompted: bool = False) -> Entry:
        """Claims the next message of that call."""
        entry = await self.ledger.peek(template, within=call.dialog, unprompted=unprompted)
        return await self._claim(entry, template, self.ledger.timeout, unprompted)

    async def expect_next(self, template: Template, timeout: float | None = None) -> Entry:
        """Claims the next message that any user gets. So a wait ends as soon as a call goes another way."""
        timeout = timeout or self.ledger.timeout
        return await self._claim(await self.ledger.next_stray(timeout), template, timeout)

    async def expect_offer(self, role: Role, *rows: Row, timeout: float | None = None) -> Call:
        """The user is offered a call, and nothing else happens first. `rows` add to the usual template."""
        user = self.user(role)
        usual = user.messages.offer(user.party.number, self.departure)

        def selects(entry: Entry) -> bool:
            return usual.selects(entry) and isinstance(entry.dialog, tuple) and entry.dialog[0] == user.name

        template = replace(usual, name=f"{usual} at the {user.name}", selects=selects, rows=usual.rows + rows)
        offer = await self.expect_next(template, timeout)
        if not (call := await self.ledger.until(lambda: user.offered(offer))):
            raise Inconclusive(f"the test equipment could not take the {offer.name}", event=offer.event)
        return call

    async def _claim(
        self, entry: Entry | None, template: Template, waited: float, unprompted: bool = False
    ) -> Entry:
        if not entry:
            raise Failure(
                f"no {template} came", expected=str(template), received=f"nothing within {waited:g} s"
            )
        if not template.selects(entry):
            await self.ledger.allow(*_FLAWED, within=entry.dialog, timeout=0)  # Names the flaw, if it is one.
            raise self.ledger.unexpected(entry, str(template))
        return await self.ledger.expect(template, within=entry.dialog, unprompted=unprompted)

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

    async def _phone(self, name: str, user: Party, subscription: Subscription) -> SipUser:
        phone = await open_phone(self, subscription)
        phone.on_incoming = lambda call: self.wire.wake()
        self.ledger.read_with(PhoneReader(name, user.name))
        return SipUser(name, user, phone)

    async def _send_invite(self, user: SipUser, number: str, request: Request | None = None) -> Call:
        await self.ledger.mark()
        call = user.dial(number, request)
        await self.ledger.lab_sends(ANYTHING, within=call.dialog)
        return call

    async def _plug_in(self, role: Role, line: Line) -> None:
        terminal = await Terminal.open(line)
        self.exits.push_async_callback(terminal.close)
        user = self.isdn[role] = IsdnUser(role.name.lower(), self.parties[role], terminal)
        terminal.on_incoming = lambda call: user.incoming.append(call.core)
        peer, own_end = "[agcf]" if self.own else "[gateway]", ("runner", user.party.name)
        terminal.on_frame = lambda frame, received: self.wire.record(user.event(frame, received, peer))
        self.ledger.read_with(Q931Reader(user.name, lambda each: (each.service, each.subscriber) == own_end))
        await terminal.establish()

    async def _probe(self, subscription: Subscription) -> None:
        """Calls each access past every service, so that no gateway fails for a mistake in the set-up."""
        described = party(
            Role.CALLER, NOT_SUBSCRIBED, self.lab.about.domain, lambda _: subscription.subscriber
        )
        prober = await self._phone("probing phone", described, subscription)
        for role, user in self.isdn.items():
            placed = await self._send_invite(prober, user.party.number)
            offer = await self.ledger.next_stray()
            if not (offer and offer.name == "SETUP" and (offered := user.offered(offer))):
                raise Failure(
                    f"a call to {user.party.number} did not reach its access; "
                    "check `isdn_gateway` in the lab file",
                    expected=f"a valid SETUP at the {role.name.lower()}",
                    received=str(offer or "nothing"),
                    event=offer.event if offer else None,
                )
            offered.clear(Cause.USER_BUSY)
            await self.ledger.peek(placed.messages.clearing, within=placed.dialog)
            self.ledger.waive()


def _subscription(user: Party, isdn: bool) -> Subscription:
    """The user's subscription, with the secrets that a phone needs."""
    subscription = new_subscription(user.name)
    subscription.subscriber.CopyFrom(user.subscription.subscriber)
    subscription.subscriber.isdn_access = isdn
    return subscription
