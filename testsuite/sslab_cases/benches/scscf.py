"""The test equipment on ISC: the S-CSCF, and the users behind it on both sides of the server."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from sslab.protocols.sip.body import Part
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import Message, Request, Response, new_token
from sslab.protocols.sip.proxy import Relay, onward
from sslab.protocols.sip.transactions import CONFIRMED, TERMINATED, Flow, ServerTransaction
from sslab.protocols.sip.uri import Uri
from sslab.protocols.sip.validation import validate
from sslab.text import printable
from sslab.v1 import tap_pb2
from sslab_devices.reference.sip import Endpoint, IncomingCall, OutgoingCall


@dataclass(frozen=True)
class Reaction:
    """What the server did with a call: an INVITE that it sent on, or its final response to the caller."""

    message: Request | Response
    octets: bytes
    """As they came."""
    at: float
    transaction: ServerTransaction | None = None
    """Of an INVITE."""


class Scscf(Endpoint):
    """It has a port of its own, so every INVITE that comes there is of its case, even from a B2BUA."""

    def __init__(self, server: str, record: Callable[[tap_pb2.WireEvent], None] | None) -> None:
        """`record` gets each message, where no tap reports them."""
        super().__init__("sip:scscf@sslab.invalid")
        self.heard = False
        """Whether the server has sent anything at all."""
        self.invited_at = 0.0
        """When the server was last handed an INVITE."""
        self._server = server
        self._record = record
        self._reactions: deque[Reaction] = deque()
        self._transactions: list[ServerTransaction] = []
        self._awaited: Request | None = None
        self._octets = b""
        self._news = asyncio.Event()
        self.shell.observer = self
        self.shell.layer.send = self._send

    def invite(self, caller: str, callee: str, parts: Sequence[Part], *, originating: bool) -> OutgoingCall:
        """Hands the server a new call, for the caller's services or for the callee's."""
        headers = [("From", f"<{caller}>"), ("P-Asserted-Identity", f"<{caller}>")]
        headers += self._isc(caller if originating else callee, originating=originating)
        self.invited_at = time.monotonic()
        call = self.call(callee, headers=headers, parts=parts)
        self._awaited = call.invite
        return call

    def bring_back(self, transaction: ServerTransaction, served: str, *, registered: bool = True) -> None:
        """Hands the server an INVITE that it sent on, now for the services of the user that it is for."""
        request = onward(transaction.request)
        request.remove("Route", "P-Served-User")
        for name, value in self._isc(served, originating=False, registered=registered):
            request.add(name, value)
        transaction.reply(100)
        self.invited_at = time.monotonic()
        Relay(self.shell.layer, transaction).fork(request, self.flow)

    def take(self, transaction: ServerTransaction) -> IncomingCall:
        """Plays the user that the INVITE is for."""
        self.offered.append(IncomingCall(self.agent, self.flow, self.address.host, transaction))
        return self.offered[-1]

    async def next(self, timeout: float) -> Reaction | None:
        return (
            self._reactions.popleft() if await self._until(lambda: bool(self._reactions), timeout) else None
        )

    async def acknowledged(self, transaction: ServerTransaction, timeout: float) -> bool:
        """Whether the refusal of an INVITE gets its ACK."""
        return await self._until(lambda: transaction.state in (CONFIRMED, TERMINATED), timeout)

    async def close(self) -> None:
        """An INVITE that a verdict left unanswered must not linger in the server."""
        for transaction in self._transactions:
            if not transaction.on_cancel:
                transaction.reply(480)
        await super().close()

    active = True

    def sending(self, message: Message, flow: Flow) -> None:
        self._report(bytes(message), message, flow, received=False)

    @contextmanager
    def receiving(self, data: bytes, message: Message | None, flow: Flow) -> Iterator[None]:
        self._octets = data
        if flow == self.flow or not (message and self._is_own_request(message)):
            self.heard = True
            self._report(data, message, flow, received=True)
        yield
        if isinstance(message, Response) and self._concludes(message):
            self._awaited = None
            self._reactions.append(Reaction(message, data, time.monotonic()))
        self._news.set()

    def _isc(self, served: str, *, originating: bool, registered: bool = True) -> list[tuple[str, str]]:
        transport = "" if self.flow.transport == "UDP" else ";transport=tcp"
        side, state = "orig" if originating else "term", "reg" if registered else "unreg"
        return [
            ("Route", f"<sip:{self._server}{transport};lr{';orig' if originating else ''}>"),
            ("Route", f"<sip:{new_token()}@{self.shell.sent_by(self.flow)}{transport};lr>"),
            ("P-Served-User", f"<{served}>;sescase={side};regstate={state}"),
        ]

    def _on_invite(self, transaction: ServerTransaction) -> None:
        self._transactions.append(transaction)
        self._reactions.append(Reaction(transaction.request, self._octets, time.monotonic(), transaction))

    def _concludes(self, response: Response) -> bool:
        invite = self._awaited
        with suppress(SipError):
            if invite and response.status >= 200:
                validate(response, stream=self.flow.transport != "UDP")
                return (response.via.branch, response.cseq) == (invite.via.branch, invite.cseq)
        return False

    def _is_own_request(self, message: Message) -> bool:
        with suppress(SipError):
            return isinstance(message, Request) and (message.via.host, message.via.port) == self.address
        return False

    def _send(self, message: Message, flow: Flow) -> None:
        """A proxy that recorded no route is out of the call, so the users then talk to each other."""
        if isinstance(message, Request) and "Route" not in message:
            target = Uri.parse(message.target)
            if (target.host, target.port) == self.address:
                flow = Flow(flow.transport, *self.address)
        self.shell.send(message, flow)

    def _report(self, data: bytes, message: Message | None, flow: Flow, *, received: bool) -> None:
        if not self._record:
            return
        own = tap_pb2.Endpoint(host=self.address.host, port=self.address.port)
        far = tap_pb2.Endpoint(host=flow.host, port=flow.port)
        self._record(
            tap_pb2.WireEvent(
                time_unix_nano=time.time_ns(),
                service="runner",
                peer="[server]",
                received=received,
                protocol=tap_pb2.PROTOCOL_SIP if message else tap_pb2.PROTOCOL_UNSPECIFIED,
                transport=tap_pb2.TRANSPORT_UDP if flow.transport == "UDP" else tap_pb2.TRANSPORT_TCP,
                source=far if received else own,
                destination=own if received else far,
                payload=data,
                summary=printable(summary(message), 200) if message else "not SIP",
            )
        )

    async def _until(self, holds: Callable[[], bool], timeout: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not holds():
                    self._news.clear()
                    await self._news.wait()
        return holds()


def summary(message: Message) -> str:
    return (
        f"{message.method} {message.target}"
        if isinstance(message, Request)
        else message.start.partition(" ")[2]
    )
