"""A call as one user of the test equipment sees it, in the same terms on ISDN and on SIP."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from sslab.protocols import q931
from sslab.protocols.q931 import Q931Error, State, Type, elements
from sslab.protocols.q931.text import describe
from sslab.protocols.sip import reason
from sslab.protocols.sip.message import Message, Request, Response
from sslab_cases.benches.parties import Party
from sslab_cases.benches.scscf import summary
from sslab_devices.reference.isdn import TerminalCall
from sslab_devices.reference.sip import IncomingCall, OutgoingCall

_REFUSALS: dict[int, int] = {q931.Cause.USER_BUSY: 486}


@dataclass(frozen=True)
class Signal:
    """A message that a user got."""

    party: Party
    name: str
    text: str
    octets: bytes
    cause: int | None = None

    def __str__(self) -> str:
        return f"{self.text}, at the {self.party.role.name.lower()}"

    @classmethod
    def of_q931(cls, party: Party, message: q931.Message) -> "Signal":
        cause = None
        with suppress(Q931Error):
            elements.check(message)
            cause = elements.cause_of(message)
        return cls(party, message.name, describe(message), bytes(message), cause)

    @classmethod
    def of_sip(cls, party: Party, message: Message, octets: bytes) -> "Signal":
        name = message.method if isinstance(message, Request) else summary(message)
        cause = reason.cause_of(message)
        return cls(party, name, name + (f" with cause {cause}" if cause else ""), octets, cause)


class Leg(ABC):
    offer: Signal
    """Of an incoming call."""

    def __init__(self, party: Party) -> None:
        self.party = party
        self.since = time.monotonic()

    @property
    @abstractmethod
    def alerting(self) -> Signal | None: ...

    @property
    @abstractmethod
    def answer(self) -> Signal | None: ...

    @property
    @abstractmethod
    def clearing(self) -> Signal | None:
        """The network's first clearing message."""

    @property
    @abstractmethod
    def confirmed(self) -> bool:
        """Whether this user's answer was acknowledged."""

    @property
    @abstractmethod
    def released(self) -> bool: ...

    @property
    @abstractmethod
    def calling_digits(self) -> str:
        """Of an incoming call."""

    def accepts(self, signal: Signal) -> bool:
        """Whether the call went on with this `alerting` or `answer`."""
        return True

    @abstractmethod
    def ring(self) -> None: ...

    @abstractmethod
    def pick_up(self) -> None: ...

    @abstractmethod
    def deflect(self, target: Party) -> None: ...

    @abstractmethod
    def clear(self, cause: int) -> None:
        """Refuses, gives up or hangs up, as the state of the call has it."""


class IsdnLeg(Leg):
    def __init__(self, party: Party, call: TerminalCall) -> None:
        super().__init__(party)
        self.call = call
        self.offer = Signal.of_q931(party, call.core.setup)

    def first(self, *kinds: Type) -> Signal | None:
        message = self.call.first(*kinds)
        return Signal.of_q931(self.party, message) if message else None

    @property
    def alerting(self) -> Signal | None:
        return self.first(Type.ALERTING)

    @property
    def answer(self) -> Signal | None:
        return self.first(Type.CONNECT)

    @property
    def clearing(self) -> Signal | None:
        return self.first(Type.DISCONNECT, Type.RELEASE, Type.RELEASE_COMPLETE)

    @property
    def confirmed(self) -> bool:
        return self.call.core.state is State.ACTIVE

    @property
    def released(self) -> bool:
        """By the network's word, and not by a timer."""
        return self.call.released and self.call.first(Type.RELEASE, Type.RELEASE_COMPLETE) is not None

    @property
    def calling_digits(self) -> str:
        return self.call.core.calling.digits if self.call.core.calling else ""

    def accepts(self, signal: Signal) -> bool:
        return any(each.name == signal.name for each in self.call.accepted)

    def ring(self) -> None:
        self.call.core.alert()

    def pick_up(self) -> None:
        self.call.core.connect()

    def deflect(self, target: Party) -> None:
        self.call.deflect(target.number.removeprefix("+"))

    def clear(self, cause: int) -> None:
        self.call.core.clear(cause)


class SipLeg(Leg):
    def __init__(self, party: Party, call: IncomingCall | OutgoingCall) -> None:
        super().__init__(party)
        self.call = call
        self.received: list[tuple[Message, bytes]] = []

    @contextmanager
    def receiving(self, message: Message, octets: bytes) -> Iterator[None]:
        """Around the phone's handling of a message. A request that it refuses or ignores does not count."""
        live = not self.released
        yield
        if isinstance(message, Response) or (live and self.released) or self._acknowledges(message):
            self.received.append((message, octets))

    def response(self, statuses: range) -> Response | None:
        """The first such to the INVITE."""
        responses = (message for message, _ in self.received if isinstance(message, Response))
        return next((r for r in responses if r.cseq == self.call.invite.cseq and r.status in statuses), None)

    @property
    def alerting(self) -> Signal | None:
        return self._signal(self.response(range(180, 181)))

    @property
    def answer(self) -> Signal | None:
        return self._signal(self.response(range(200, 300)))

    @property
    def clearing(self) -> Signal | None:
        return self._signal(self.response(range(300, 700)) or self._request("BYE", "CANCEL"))

    @property
    def confirmed(self) -> bool:
        return self._request("ACK") is not None

    @property
    def released(self) -> bool:
        return self.call.core.ended

    @property
    def calling_digits(self) -> str:
        asserted = " ".join(self.call.invite.values("P-Asserted-Identity"))
        return asserted.partition("tel:+")[2].partition(">")[0]

    def ring(self) -> None:
        self._incoming.ring()

    def pick_up(self) -> None:
        self._incoming.answer()

    def deflect(self, target: Party) -> None:
        self._incoming.deflect(target.uri)

    def clear(self, cause: int) -> None:
        if isinstance(self.call, IncomingCall) and not self.confirmed:
            self.call.reject(_REFUSALS.get(cause, 603), [reason.header(cause)])
        else:
            self.call.core.hang_up([reason.header(cause)])

    @property
    def _incoming(self) -> IncomingCall:
        assert isinstance(self.call, IncomingCall)
        return self.call

    def _acknowledges(self, message: Message) -> bool:
        """The CSCF has checked the dialog's tags."""
        return self.call.core.dialog is not None and message.cseq == (self.call.invite.cseq[0], "ACK")

    def _request(self, *methods: str) -> Request | None:
        requests = (message for message, _ in self.received if isinstance(message, Request))
        return next((each for each in requests if each.method in methods), None)

    def _signal(self, wanted: Message | None) -> Signal | None:
        found = ((message, octets) for message, octets in self.received if message is wanted)
        return next((Signal.of_sip(self.party, *each) for each in found), None)
