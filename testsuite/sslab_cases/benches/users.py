"""The users around a gateway, each with test equipment: a terminal or a phone."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from sslab.protocols import cug
from sslab.protocols.q931 import Channel, summary, supplementary
from sslab.protocols.sip import sdp
from sslab.protocols.sip.body import Part
from sslab.protocols.sip.message import Message
from sslab.protocols.sip.transactions import Flow
from sslab.text import printable
from sslab.v1 import tap_pb2
from sslab_cases.benches.legs import IsdnLeg, Leg, Signal, SipLeg
from sslab_cases.benches.parties import Party
from sslab_cases.messages import cug_rows as rows
from sslab_devices.reference.isdn import Terminal
from sslab_devices.reference.isdn.dialler import CUG_ID
from sslab_devices.reference.sip import IncomingCall, Phone
from sslab_devices.reference.sip.calls import DISCARD_PORT


class IsdnUser:
    def __init__(
        self, party: Party, terminal: Terminal, on_offer: Callable[[Leg], None], on_news: Callable[[], None]
    ) -> None:
        self.party = party
        self.terminal = terminal
        terminal.on_incoming = lambda call: on_offer(IsdnLeg(party, call))
        terminal.on_news = on_news

    def dial(
        self,
        number: str,
        request: rows.Request | None = None,
        *,
        complete: bool = True,
        channel: Channel | None = None,
    ) -> IsdnLeg:
        operation = _operation(request)
        invokes = [supplementary.cug_call(CUG_ID, operation)] if operation else []
        call = self.terminal.call(number.removeprefix("+"), invokes, complete=complete, channel=channel)
        return IsdnLeg(self.party, call)

    def event(self, frame: bytes, received: bool) -> tap_pb2.WireEvent:
        """For a frame that no tap reports."""
        plug = self.terminal.plug
        near, far = (tap_pb2.Endpoint(host=each.host, port=each.port) for each in (plug.near, plug.far))
        return tap_pb2.WireEvent(
            time_unix_nano=time.time_ns(),
            service="runner",
            subscriber=self.party.name,
            peer="[gateway]",
            received=received,
            protocol=tap_pb2.PROTOCOL_LAPD,
            transport=tap_pb2.TRANSPORT_UDP,
            source=far if received else near,
            destination=near if received else far,
            payload=frame,
            summary=printable(summary(frame), 200),
        )


class SipUser:
    active = True

    def __init__(
        self, party: Party, phone: Phone, on_offer: Callable[[Leg], None], on_news: Callable[[], None]
    ) -> None:
        self.party = party
        self._phone = phone
        self._on_offer = on_offer
        self._on_news = on_news
        self._legs: dict[str, SipLeg] = {}
        self._octets = b""
        phone.on_incoming = self._on_incoming
        phone.shell.observer = self

    def dial(self, number: str, request: rows.Request | None = None) -> SipLeg:
        """`number` may be any user part in the lab's domain."""
        offer = Part(sdp.SDP, sdp.offer(self._phone.address.host, DISCARD_PORT))
        parts = cug.replaced([offer], _operation(request))
        call = self._phone.call(f"sip:{number}@{self.party.domain}", parts=parts)
        leg = self._legs[call.invite.call_id] = SipLeg(self.party, call)
        return leg

    def sending(self, message: Message, flow: Flow) -> None:
        pass

    @contextmanager
    def receiving(self, data: bytes, message: Message | None, flow: Flow) -> Iterator[None]:
        self._octets = data
        leg = self._legs.get(message.first("Call-ID") or "") if message else None
        with leg.receiving(message, data) if message and leg else nullcontext():
            yield
        self._on_news()

    def _on_incoming(self, call: IncomingCall) -> None:
        leg = self._legs[call.invite.call_id] = SipLeg(self.party, call)
        leg.offer = Signal.of_sip(self.party, call.invite, self._octets)
        self._on_offer(leg)


def _operation(request: rows.Request | None) -> cug.Operation | None:
    return cug.Operation(request.index, request.outgoing_access) if request else None
