"""The mobile's call control: one speech call at a time."""

from collections.abc import Callable

from sslab.protocols.gsm import cc
from sslab.protocols.gsm.cc import State
from sslab.protocols.gsm.message import TI_FLAG, Message, Transactional

_CLEARING = (State.NULL, State.DISCONNECT_REQUEST, State.RELEASE_REQUEST)


class CallControl:
    def __init__(self, send: Callable[[Message], None]) -> None:
        self.state = State.NULL
        self._send = send
        self._ti = 0
        """The transaction identifier, with the flag that the mobile sends."""
        self._answers_next = False

    def set_up(self, number: str) -> None:
        self._ti = 0
        self._enter(State.CALL_INITIATED, cc.Setup(self._ti, number))

    def answer(self) -> None:
        """Answers the call that rings, or else the next one."""
        self._answers_next = self.state != State.CALL_RECEIVED
        if not self._answers_next:
            self._enter(State.CONNECT_REQUEST, cc.Connect(self._ti))

    def hang_up(self) -> None:
        if self.state not in _CLEARING:
            self._enter(State.DISCONNECT_REQUEST, cc.Disconnect(self._ti))

    def receive(self, message: Transactional) -> None:
        ti = message.ti ^ TI_FLAG
        if self.state != State.NULL and ti == self._ti:
            self._in_call(message)
        elif isinstance(message, cc.Setup):
            self._offered(ti)
        elif not isinstance(message, cc.ReleaseComplete):
            self._send(cc.ReleaseComplete(ti, cc.INVALID_TRANSACTION))

    def _offered(self, ti: int) -> None:
        if self.state != State.NULL:
            self._send(cc.ReleaseComplete(ti, cc.USER_BUSY))
            return
        self._ti = ti
        self._send(cc.CallConfirmed(ti))
        self._enter(State.CALL_RECEIVED, cc.Alerting(ti))
        if self._answers_next:
            self.answer()

    def _in_call(self, message: Transactional) -> None:
        match message, self.state:
            case cc.StatusEnquiry(), _:
                self._send(cc.Status(self._ti, cc.RESPONSE_TO_STATUS_ENQUIRY, self.state))
            case cc.CallProceeding(), State.CALL_INITIATED:
                self.state = State.CALL_PROCEEDING
            case cc.Alerting(), State.CALL_INITIATED | State.CALL_PROCEEDING:
                self.state = State.CALL_DELIVERED
            case cc.Connect(), State.CALL_INITIATED | State.CALL_PROCEEDING | State.CALL_DELIVERED:
                self._enter(State.ACTIVE, cc.ConnectAcknowledge(self._ti))
            case cc.ConnectAcknowledge(), State.CONNECT_REQUEST:
                self.state = State.ACTIVE
            case (cc.ReleaseComplete(), _) | (cc.Release(), State.RELEASE_REQUEST):
                self.state = State.NULL
            case cc.Release(), _:
                self._enter(State.NULL, cc.ReleaseComplete(self._ti))
            case cc.Disconnect(), state if state != State.RELEASE_REQUEST:
                self._enter(State.RELEASE_REQUEST, cc.Release(self._ti))
            case cc.Status() | cc.Facility() | cc.Setup(), _:
                pass
            case _:
                self._send(cc.Status(self._ti, cc.INCOMPATIBLE_WITH_STATE, self.state))

    def _enter(self, state: State, message: Message) -> None:
        self.state = state
        self._send(message)
