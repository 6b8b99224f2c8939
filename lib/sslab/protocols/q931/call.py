"""Setting up a call, from either side of the access and in either direction. Signalling only."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sslab.protocols.q931 import elements
from sslab.protocols.q931.causes import Cause, Q931Error
from sslab.protocols.q931.connection import CallOwner, Connection
from sslab.protocols.q931.elements import Channel, Number
from sslab.protocols.q931.listener import CallListener
from sslab.protocols.q931.message import Element, Id, Message, Type
from sslab.protocols.q931.states import (
    EXPECTED,
    INCOMING,
    State,
)
from sslab.protocols.rose import Component


class Call(Connection):
    """Made by an Access. A request that the state does not allow does nothing: it lost a race."""

    def __init__(self, access: CallOwner, setup: Message, outgoing: bool, listener: CallListener) -> None:
        super().__init__(access, setup.reference, outgoing, listener)
        self.setup = setup
        self.called = elements.number_of(setup, Id.CALLED_PARTY_NUMBER) or Number("")
        """On an incoming call, with every digit so far."""
        self.calling: Number | None = None
        with suppress(Q931Error):
            self.calling = elements.number_of(setup, Id.CALLING_PARTY_NUMBER)
        self.complete = setup.find(Id.SENDING_COMPLETE) is not None
        """No more digits will come."""

    def acknowledge(self) -> None:
        """SETUP ACKNOWLEDGE: asks for more digits."""
        if self._answer(Type.SETUP_ACKNOWLEDGE, INCOMING[:1], State.OVERLAP_RECEIVING):
            self._start("state", self._timeouts.t302, self._on_t302)

    def proceed(self, components: Sequence[Component] = (), extra: Sequence[Element] = ()) -> None:
        self._answer(Type.CALL_PROCEEDING, INCOMING[:2], State.INCOMING_CALL_PROCEEDING, components, extra)

    def alert(self, components: Sequence[Component] = (), extra: Sequence[Element] = ()) -> None:
        self._answer(Type.ALERTING, INCOMING[:3], State.CALL_RECEIVED, components, extra)

    def progress(self, description: int = elements.NOT_END_TO_END_ISDN) -> None:
        if self.state is State.CALL_PRESENT:
            self.proceed()
        if self.state in INCOMING:
            self._send(Type.PROGRESS, [elements.progress(description, self._access.location)])

    def connect(self, components: Sequence[Component] = (), extra: Sequence[Element] = ()) -> None:
        """`extra` may hold a connected number. Only the user waits for an acknowledgement."""
        state = State.ACTIVE if self._access.network else State.CONNECT_REQUEST
        if self._answer(Type.CONNECT, INCOMING, state, components, extra) and not self._access.network:
            self._start("state", self._timeouts.t313, self._give_up)

    def send_digits(self, digits: str, *, complete: bool = False) -> None:
        if self.state is State.OVERLAP_SENDING:
            number = [replace(self.called, digits=digits).element(Id.CALLED_PARTY_NUMBER)] if digits else []
            self._send(Type.INFORMATION, number + [elements.SENDING_COMPLETE] * complete)
            self._start("state", self._timeouts.t304, self._on_t304)

    # The rest is for the Access.

    def start(self) -> None:
        self._access.send(self.setup)
        self._twice("state", self._timeouts.t303, Type.SETUP, self.setup.elements, self._on_t303)

    def receive(self, message: Message) -> None:
        if message.type in (Type.DISCONNECT, Type.RELEASE, Type.RELEASE_COMPLETE):
            self._on_clearing(message)
        elif not message.known:
            self._status(Cause.MESSAGE_TYPE_NON_EXISTENT, bytes([message.type]))
        elif self.state in EXPECTED.get(message.type, ()):
            self._on_expected(message)
        elif message.type != Type.SETUP:
            self._status(Cause.MESSAGE_NOT_COMPATIBLE_WITH_STATE, bytes([message.type]))

    def _on_expected(self, message: Message) -> None:
        first = self.state is State.CALL_INITIATED and message.type in _ANSWERS
        # The network must name the channel in its first answer, unless the user left it no choice.
        asked = elements.channel_of(self.setup) if first else None
        named = first and not self._access.network and not (asked and asked.exclusive and self.channel)
        try:
            elements.check(message, *[Id.CHANNEL_IDENTIFICATION] * named)
            given = elements.channel_of(message) if first else None
        except Q931Error as error:
            if message.type != Type.STATUS:
                self._status(error.cause)
            return
        if first and not self._access.channels.settle(self, asked, given):
            self._release([self._cause(Cause.CHANNEL_UNACCEPTABLE)])
            self.listener.on_cleared(Cause.CHANNEL_UNACCEPTABLE, None)
        else:
            self._act(message)

    def _act(self, message: Message) -> None:
        match message.type:
            case Type.SETUP_ACKNOWLEDGE:
                self._enter(State.OVERLAP_SENDING)
                self._start("state", self._timeouts.t304, self._on_t304)
                self.listener.on_setup_acknowledged(message)
            case Type.CALL_PROCEEDING:
                self._enter(State.OUTGOING_CALL_PROCEEDING)
                self._start("state", self._timeouts.t310, lambda: self._give_up(Cause.NO_USER_RESPONDING))
                self.listener.on_proceeding(message)
            case Type.PROGRESS:
                if self.state is State.OUTGOING_CALL_PROCEEDING and not self._access.network:
                    self._stop("state")
                self.listener.on_progress(message)
            case Type.ALERTING:
                self._enter(State.CALL_DELIVERED)
                self._start("state", self._timeouts.t301, lambda: self._give_up(Cause.NO_ANSWER))
                self.listener.on_alerting(message)
            case Type.CONNECT:
                self._enter(State.ACTIVE)
                self._send(Type.CONNECT_ACKNOWLEDGE, [])
                self.listener.on_connected(message)
            case Type.CONNECT_ACKNOWLEDGE:
                self._enter(State.ACTIVE)
            case Type.INFORMATION if self.state is State.OVERLAP_RECEIVING:
                self._on_information(message)
            case Type.FACILITY:
                self.listener.on_facility(message)
            case Type.STATUS_ENQUIRY:
                self._status(Cause.RESPONSE_TO_STATUS_ENQUIRY)
            case Type.STATUS:
                self._on_status(message)

    def _on_information(self, message: Message) -> None:
        try:
            if more := elements.number_of(message, Id.CALLED_PARTY_NUMBER):
                first = self.called if self.called.digits else more
                self.called = replace(first, digits=self.called.digits + more.digits)
        except Q931Error:
            self._fail(Cause.INVALID_NUMBER_FORMAT)
            return
        self.complete = self.complete or message.find(Id.SENDING_COMPLETE) is not None
        self._start("state", self._timeouts.t302, self._on_t302)
        self.listener.on_digits()

    def _on_t302(self) -> None:
        if not self.complete:
            self.complete = True
            self.listener.on_digits()
        if self.state is State.OVERLAP_RECEIVING:
            self._fail(Cause.INVALID_NUMBER_FORMAT)

    def _on_t303(self) -> None:
        self._send(Type.RELEASE_COMPLETE, [self._cause(Cause.RECOVERY_ON_TIMER_EXPIRY)])
        self.drop(Cause.NO_USER_RESPONDING if self._access.network else Cause.RECOVERY_ON_TIMER_EXPIRY)

    def _on_t304(self) -> None:
        self._give_up(Cause.INVALID_NUMBER_FORMAT)

    def _answer(
        self,
        kind: Type,
        allowed: Sequence[State],
        state: State,
        components: Sequence[Component] = (),
        extra: Sequence[Element] = (),
    ) -> bool:
        if self.state not in allowed:
            return False
        channel = [Channel(self.channel, True).element()] if self.state is State.CALL_PRESENT else []
        self._send(kind, [*channel, *extra], components)
        self._enter(state)
        return True


_ANSWERS = (Type.SETUP_ACKNOWLEDGE, Type.CALL_PROCEEDING, Type.ALERTING, Type.CONNECT)
