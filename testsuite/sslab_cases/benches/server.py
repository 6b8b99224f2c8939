"""An application server under test, the lab's own or somebody else's, with the suite on its ISC port."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import ClassVar

from sslab.config.devicefile import Server
from sslab.protocols import cug
from sslab.protocols.identities import subscriber_key
from sslab.protocols.sip import sdp
from sslab.protocols.sip.body import Part
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import Request
from sslab.v1.xcap_pb2 import PutDocumentRequest
from sslab_cases.benches.parties import Party, fixed, fresh, parties
from sslab_cases.benches.scscf import Reaction, Scscf
from sslab_cases.messages import cug_rows as rows
from sslab_cases.messages.cug_rows import Role, Row
from sslab_devices.reference.sip import IncomingCall
from sslab_devices.reference.sip.calls import DISCARD_PORT
from sslab_runner.bench import Bench
from sslab_runner.verdicts import Ending, Failure, Inconclusive

QUIET = 0.5
OWN_QUIET = 0.05
"""Seconds for which a server is watched where it must do nothing. The lab's own is near, and quick."""

Sent = rows.Request | rows.Interlock | rows.Verbatim | None


class Difference(Failure):
    """The server decided otherwise than the row."""


class Differed(Exception):
    """Ends a case whose Difference was only a finding: the later steps follow from the other decision."""


class ServerBench(Bench):
    services: ClassVar[Sequence[str]] = ("as",)
    tests_server: ClassVar[bool] = True

    _last: Reaction | None = None

    @property
    def own(self) -> bool:
        return not self.file.server

    @property
    def quiet(self) -> float:
        return self.file.ixit.silence or (OWN_QUIET if self.own else QUIET)

    async def attach(self, row: Row) -> None:
        self.server = self.file.server or Server(
            isc=str(self.lab.address("isc")), domain=self.lab.about.domain
        )
        self.parties = parties(row, self.server.domain, fresh if self.own else fixed)
        self.tolerant = row.own_reading and not self.own
        if self.own:
            await self.lease(*(party.subscription for party in self.parties.values()))
            for party in self.parties.values():
                if content := party.simservs:
                    await self.lab.documents.PutDocument(
                        PutDocumentRequest(subscriber=party.name, content=content)
                    )
        self.scscf = Scscf(self.server.isc, None if self.own else self.wire.record)
        await self.scscf.listen(self.server.isc, self.server.transport)
        self.exits.push_async_callback(self.scscf.close)
        self.offer = sdp.offer(self.scscf.address.host, DISCARD_PORT)

    @asynccontextmanager
    async def step(self, number: str, title: str) -> AsyncIterator[None]:
        """The evidence for an ending is the server's latest reaction."""
        differed = False
        async with super().step(number, title):
            try:
                yield
            except Ending as ending:
                if not (self.tolerant and isinstance(ending, Difference)):
                    await self.wire.sync()
                    octets = self._last.octets if self._last else None
                    ending.event = next((each for each in self.wire.events if each.payload == octets), None)
                    raise
                self.finding(f"the lab's own reading is {ending.expected}; the server gave {ending.received}")
                differed = True
        if differed:
            raise Differed

    def fail_if_built_in(self, reason: str, *, expected: str, received: str) -> None:
        """For what the lab's server promises, and no test purpose asks of another."""
        if self.own:
            raise Failure(reason, expected=expected, received=received)
        self.finding(f"{reason}: expected {expected}, received {received}")

    async def call(
        self, caller: str, callee: str, sent: Sent, *, originating: bool = True
    ) -> Reaction | None:
        """Sends the INVITE, and gives the server's first reaction."""
        self.scscf.invite(
            caller, callee, [Part(sdp.SDP, self.offer), *_cug_part(sent)], originating=originating
        )
        reaction = await self.next()
        if not self.scscf.heard:
            raise Inconclusive(
                f"the server at {self.server.isc} did not respond at all",
                expected="a response, or the INVITE sent on",
                received=f"nothing within {self.file.ixit.timeout:g} s",
            )
        return reaction

    async def next(self, timeout: float | None = None) -> Reaction | None:
        self._last = await self.scscf.next(self.file.ixit.timeout if timeout is None else timeout)
        return self._last

    async def bring_back(
        self, reaction: Reaction, served: str, *, registered: bool = True
    ) -> Reaction | None:
        assert reaction.transaction
        try:
            self.scscf.bring_back(reaction.transaction, served, registered=registered)
        except SipError as error:
            raise Failure(f"the INVITE cannot be routed on: {error}") from None
        return await self.next()

    def take(self, reaction: Reaction) -> IncomingCall:
        assert reaction.transaction
        try:
            return self.scscf.take(reaction.transaction)
        except SipError as error:
            raise Failure(f"the INVITE cannot be answered: {error}") from None

    def is_for(self, reaction: Reaction | None, role: Role) -> bool:
        """Whether it is an INVITE to any identity of that party."""
        if not reaction or not isinstance(reaction.message, Request):
            return False
        party: Party = self.parties[role]
        key = subscriber_key(reaction.message.target, (party.domain, self.scscf.address.host))
        return key in (party.name, party.number, party.number[1:], party.imsi)


def _cug_part(sent: Sent) -> list[Part]:
    match sent:
        case rows.Request(index, outgoing_access):
            return [cug.part(cug.Operation(index, outgoing_access))]
        case rows.Interlock(group, outgoing_access):
            return [cug.part(cug.GroupCall(*group.value, outgoing_access))]
        case rows.Verbatim(content):
            return [Part(cug.MEDIA_TYPE, content.encode())]
    return []
