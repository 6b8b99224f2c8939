"""The mobile's layer 3. It does no I/O: it is fed messages and its user's wishes, and fills `outbox`."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass

from sslab.protocols import aka
from sslab.protocols.gsm import cc, l3, mm, mmi, rr
from sslab.protocols.gsm.elements import Identity, IdentityType, Lai, write_number
from sslab.protocols.gsm.errors import CodingError
from sslab.protocols.gsm.message import Message, Protocol, Transactional
from sslab_devices.faults.gsm import chosen
from sslab_devices.reference.gsm.calls import CallControl
from sslab_devices.reference.gsm.services import Services

_EQUIPMENT = {IdentityType.IMEI: "001010000000000", IdentityType.IMEISV: "0010100000000001"}


@dataclass(frozen=True)
class _Wish:
    service_type: int | None
    """None for a location update."""
    granted: Callable[[], None] = lambda: None


class Mobile:
    def __init__(self, imsi: str, usim: aka.Usim, faults: Collection[str] = ()) -> None:
        self.outbox: list[bytes] = []
        """Messages for the link, which whoever sends them removes."""
        self.shown: list[str] = []
        self.attached = False
        self.connected = False
        self.usim = usim
        self.call: CallControl = CallControl(self.send)
        self.services = Services(self.send, self._show)
        self._imsi = imsi
        self._faults = chosen(faults)
        self._tmsi: Identity | None = None
        self._lai = Lai()
        self._cksn = mm.NO_KEY
        self._sequence = 0
        self._wishes: deque[_Wish] = deque()
        self._asking: _Wish | None = None

    @property
    def busy(self) -> bool:
        """Whether something that the user asked for still waits for the network."""
        return bool(self._wishes or self._asking or self.services.request)

    @property
    def in_call(self) -> bool:
        return self.call.state != cc.State.NULL

    def register(self) -> None:
        self._wish(_Wish(None))

    def dial(self, number: str) -> None:
        try:
            write_number(number)
        except CodingError as error:
            self._show(f"Failed: {error}")
            return
        if self.in_call:
            self._show("Failed: there is a call already")
        else:
            self._wish(_Wish(mm.CALL, lambda: self.call.set_up(number)))

    def enter(self, code: str) -> None:
        try:
            request = mmi.parse(code)
        except mmi.MmiError as error:
            self._show(f"Invalid code: {error}")
            return
        for fault in self._faults:
            request = fault.request(request)
        self._wish(_Wish(mm.SUPPLEMENTARY_SERVICE, lambda: self.services.invoke(request)))

    def paged(self, imsi: str) -> None:
        if imsi == self._imsi and not self.connected:
            self.send(rr.PagingResponse(self._identity, self._cksn))

    def receive(self, data: bytes) -> None:
        try:
            message = l3.decode(data, uplink=False)
        except CodingError:
            return
        if not isinstance(message, Transactional):
            self._manage(message)
        elif l3.header(data).protocol == Protocol.CC:
            self.call.receive(message)
        else:
            self.services.receive(message)
        for fault in self._faults:
            fault.heard(message, self)
        self._ask()

    def send(self, message: Message) -> None:
        messages: list[Message | bytes] = [message]
        for fault in self._faults:
            messages = [
                each for m in messages for each in ([m] if isinstance(m, bytes) else fault.sent(m, self))
            ]
        for each in messages:
            data = each if isinstance(each, bytes) else l3.encode(each, uplink=True, sequence=self._sequence)
            self._sequence += l3.header(data).protocol != Protocol.RR
            self.outbox.append(data)
            self.connected = True

    def grant(self) -> None:
        """The network has accepted the service that was asked for."""
        if (wish := self._asking) and wish.service_type is not None:
            self._asking = None
            wish.granted()

    @property
    def _identity(self) -> Identity:
        return self._tmsi or Identity.imsi(self._imsi)

    def _wish(self, wish: _Wish) -> None:
        if not any(fault.ignores(wish.service_type) for fault in self._faults):
            self._wishes.append(wish)
            self._ask()

    def _ask(self) -> None:
        """A connection without a call is about to be released, so the next wish waits for a new one."""
        if self._asking or self.services.request or not self._wishes:
            return
        service_type = self._wishes[0].service_type
        if self.connected and not (self.in_call and service_type):
            return
        self._asking = self._wishes.popleft()
        if service_type is None:
            self.send(mm.LocationUpdatingRequest(self._identity, self._lai, mm.IMSI_ATTACH, self._cksn))
        else:
            self.send(mm.CmServiceRequest(service_type, self._identity, self._cksn))

    def _manage(self, message: Message) -> None:
        match message:
            case mm.AuthenticationRequest():
                self.send(self._authenticate(message))
            case mm.IdentityRequest(kind):
                self.send(mm.IdentityResponse(self._identity_of(kind)))
            case rr.CipheringModeCommand(send_imeisv=asked):
                self.send(rr.CipheringModeComplete(self._identity_of(IdentityType.IMEISV) if asked else None))
                self.grant()
            case mm.CmServiceAccept():
                self.grant()
            case mm.LocationUpdatingAccept(lai, identity):
                self.attached, self._asking = True, None
                self._relocate(lai, identity)
            case mm.TmsiReallocationCommand(lai, identity):
                self._relocate(lai, identity)
            case mm.LocationUpdatingReject(cause):
                self.attached, self._tmsi = False, None
                self._refused(f"the network refuses the location update with cause {cause}")
            case mm.CmServiceReject(cause) | mm.Abort(cause):
                self._refused(f"the network refuses the service with cause {cause}")
            case mm.AuthenticationReject():
                self.attached, self._tmsi, self._cksn = False, None, mm.NO_KEY
                self._refused("the network refuses the SIM")
            case rr.ChannelRelease():
                self.connected, self._sequence, self.call.state = False, 0, cc.State.NULL
                self._refused("the connection was lost")
                self.services.end("Failed: the connection was lost")

    def _authenticate(self, challenge: mm.AuthenticationRequest) -> Message:
        if challenge.autn is None or any(fault.gsm_sim for fault in self._faults):
            res = aka.c2(self.usim.algorithm.f234(challenge.rand)[0])
        else:
            try:
                res = self.usim.authenticate(challenge.rand, challenge.autn)[0]
            except aka.SyncFailure as failure:
                return mm.AuthenticationFailure(mm.SYNCH_FAILURE, failure.auts)
            except (aka.MacFailure, ValueError):
                return mm.AuthenticationFailure(mm.MAC_FAILURE)
        self._cksn = challenge.cksn
        return mm.AuthenticationResponse(res)

    def _identity_of(self, kind: int) -> Identity:
        known = {IdentityType.IMSI: self._imsi, IdentityType.TMSI: self._tmsi and self._tmsi.value}
        found = (Identity(each, value) for each, value in {**known, **_EQUIPMENT}.items() if value)
        return next((each for each in found if each.type == kind), Identity(IdentityType.NONE, ""))

    def _relocate(self, lai: Lai, identity: Identity | None) -> None:
        self._lai = lai
        if identity:
            self._tmsi = identity if identity.type == IdentityType.TMSI else None
            if self._tmsi:
                self.send(mm.TmsiReallocationComplete())

    def _refused(self, reason: str) -> None:
        if self._asking:
            self._asking = None
            self._show(f"Failed: {reason}")

    def _show(self, text: str) -> None:
        for fault in self._faults:
            text = fault.shown(text)
        self.shown.append(text)
