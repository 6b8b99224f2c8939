"""The users around a gateway, each with a terminal or a phone. They only act: the ledger does the judging."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import ClassVar

from sslab.protocols import cug, q931
from sslab.protocols.q931 import Cause, Channel, Number, supplementary
from sslab.protocols.sip import reason, sdp
from sslab.protocols.sip.body import Part
from sslab.text import printable
from sslab.v1 import tap_pb2
from sslab_cases.benches.parties import Party
from sslab_cases.messages import cug_rows as rows
from sslab_cases.messages.calls import ISDN, SIP, CallMessages
from sslab_cases.messages.q931 import CUG_INVOKE_ID
from sslab_cases.messages.q931_reader import Reference
from sslab_devices.reference.isdn import Terminal
from sslab_devices.reference.sip import IncomingCall, OutgoingCall, Phone
from sslab_devices.reference.sip.calls import DISCARD_PORT
from sslab_runner.entries import Entry

DEFLECTION_INVOKE_ID = 2


@dataclass
class IsdnCall:
    messages: ClassVar[CallMessages] = ISDN
    dialog: Hashable
    core: q931.Call
    since: float = field(default_factory=time.monotonic)

    def ring(self) -> None:
        self.core.alert()

    def pick_up(self) -> None:
        self.core.connect()

    def deflect(self, target: Party) -> None:
        number = Number(target.number.removeprefix("+"))
        self.core.facility([supplementary.call_deflection(DEFLECTION_INVOKE_ID, number)])

    def clear(self, cause: int) -> bool:
        """Refuses or hangs up, as the state of the call has it. True if the network owes an answer."""
        self.core.clear(cause)
        return self.core.state is not q931.State.NULL


@dataclass
class SipCall:
    messages: ClassVar[CallMessages] = SIP
    dialog: Hashable
    call: IncomingCall | OutgoingCall
    since: float = field(default_factory=time.monotonic)

    def ring(self) -> None:
        self._incoming.ring()

    def pick_up(self) -> None:
        self._incoming.answer()

    def deflect(self, target: Party) -> None:
        self._incoming.deflect(target.uri)

    def clear(self, cause: int) -> bool:
        """Refuses or hangs up, as the state of the call has it. True if the network owes an answer."""
        if isinstance(self.call, IncomingCall) and self.call.core.pending:
            self.call.reject(486 if cause == Cause.USER_BUSY else 603, [reason.header(cause)])
            return False
        self.call.core.hang_up([reason.header(cause)])
        return True

    @property
    def _incoming(self) -> IncomingCall:
        assert isinstance(self.call, IncomingCall)
        return self.call


Call = IsdnCall | SipCall


@dataclass
class IsdnUser:
    messages: ClassVar[CallMessages] = ISDN
    name: str
    """The user's role, as verdicts show it."""
    party: Party
    terminal: Terminal
    incoming: list[q931.Call] = field(default_factory=list)

    def dial(
        self, number: str, request: rows.Request | None, complete: bool, channel: Channel | None
    ) -> IsdnCall:
        operation = _operation(request)
        invokes = [supplementary.cug_call(CUG_INVOKE_ID, operation)] if operation else []
        core = self.terminal.call(number.removeprefix("+"), invokes, complete=complete, channel=channel).core
        return IsdnCall(Reference(self.name, core.reference, False), core)

    def offered(self, offer: Entry) -> IsdnCall | None:
        """The call that this SETUP began, unless the terminal has refused it."""
        cores = (each for each in reversed(self.incoming) if each.setup == offer.message)
        return next((IsdnCall(offer.dialog, each) for each in cores), None)

    def event(self, frame: bytes, received: bool, peer: str) -> tap_pb2.WireEvent:
        plug = self.terminal.plug
        near, far = (tap_pb2.Endpoint(host=each.host, port=each.port) for each in (plug.near, plug.far))
        return tap_pb2.WireEvent(
            time_unix_nano=time.time_ns(),
            service="runner",
            subscriber=self.party.name,
            peer=peer,
            received=received,
            protocol=tap_pb2.PROTOCOL_LAPD,
            transport=tap_pb2.TRANSPORT_UDP,
            source=far if received else near,
            destination=near if received else far,
            payload=frame,
            summary=printable(q931.summary(frame), 200),
        )


@dataclass
class SipUser:
    messages: ClassVar[CallMessages] = SIP
    name: str
    """The user's role, as verdicts show it."""
    party: Party
    phone: Phone

    def dial(self, number: str, request: rows.Request | None) -> SipCall:
        """`number` may be any user part in the lab's domain."""
        offer = Part(sdp.SDP, sdp.offer(self.phone.address.host, DISCARD_PORT))
        parts = cug.replaced([offer], _operation(request))
        call = self.phone.call(f"sip:{number}@{self.party.domain}", parts=parts)
        return SipCall((self.name, call.invite.call_id), call)

    def offered(self, offer: Entry) -> SipCall | None:
        """The call that this INVITE began, once the phone has it."""
        calls = (each for each in self.phone.offered if each.invite.call_id == offer.message.call_id)
        return next((SipCall(offer.dialog, each) for each in calls), None)


def _operation(request: rows.Request | None) -> cug.Operation | None:
    return cug.Operation(request.index, request.outgoing_access) if request else None
