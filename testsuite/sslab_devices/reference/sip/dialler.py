"""The reference UE's dialler: does with a phone what the upper tester asks."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from sslab.protocols import cug
from sslab.protocols.sip import sdp
from sslab.protocols.sip.body import Part
from sslab_devices.actions import (
    Action,
    Answer,
    CugRequest,
    Deflect,
    Deregister,
    DeviceError,
    Dial,
    HangUp,
    Register,
    Unsupported,
)
from sslab_devices.reference.sip.calls import DISCARD_PORT, IncomingCall
from sslab_devices.reference.sip.phone import Phone

Reaction = Callable[[IncomingCall], None]


def _answer(call: IncomingCall) -> None:
    call.ring()
    call.answer()


_UNARMED: dict[str, Reaction | None] = {
    "rings": IncomingCall.ring,
    "answers": _answer,
    "busy": lambda call: call.reject(486),
    "silent": None,
}


class Dialler:
    def __init__(self, phone: Phone, domain: str, unarmed: str) -> None:
        self.phone = phone
        self._domain = domain
        self._unarmed = _UNARMED[unarmed]
        self._armed: Reaction | None = None
        """For the next call only."""
        phone.on_incoming = self._on_incoming

    async def perform(self, action: Action) -> None:
        """An action on a call returns once its request is sent."""
        phone = self.phone
        if phone.fault.idle:
            return
        await self._chatter()
        match action:
            case Register():
                if phone.fault.clears_first:
                    await phone.deregister()
                await phone.register()
            case Deregister():
                await phone.deregister()
            case Deflect(target):
                self._armed = lambda call: phone.fault.deflect(call, target)
            case Answer():
                self._armed = _answer
            case Dial(number, request):
                phone.call(f"sip:{number}@{self._domain};user=phone", parts=self._body(request))
            case HangUp():
                for call in phone.calls:
                    call.core.hang_up()
            case _:
                raise Unsupported(f"the reference UE cannot {action}")
        await self._chatter()

    def _body(self, request: CugRequest | None) -> list[Part]:
        offer = Part(sdp.SDP, sdp.offer(self.phone.address.host, DISCARD_PORT))
        if not request:
            return [offer]
        return cug.replaced(
            [offer], self.phone.fault.cug(cug.Operation(request.index, request.outgoing_access))
        )

    def _on_incoming(self, call: IncomingCall) -> None:
        reaction, self._armed = self._armed or self._unarmed, None
        if reaction:
            call.trying()
            self.phone.shell.spawn(self._react(reaction, call))

    async def _react(self, reaction: Reaction, call: IncomingCall) -> None:
        await self._chatter()
        reaction(call)

    async def _chatter(self) -> None:
        phone = self.phone
        if not (phone.fault.chatty and phone.registration.registered):
            return
        presence = [("Event", "presence"), ("Contact", phone.agent.contact(phone.flow))]
        unasked = [
            phone.build("OPTIONS", f"sip:{self._domain}"),
            phone.build("PUBLISH", phone.identity, presence),
            phone.build("SUBSCRIBE", phone.identity, presence),
        ]
        with suppress(DeviceError):
            await asyncio.gather(*map(phone.exchange, unasked), phone.register())
