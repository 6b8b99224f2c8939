"""The reference UE with IMS security (TS 33.203 clause 7), and the mistakes that it can be given."""

import asyncio
import secrets
from collections.abc import Collection

from sslab.config.devicefile import IpsecAlgorithms
from sslab.net.ipsec.associations import Associations, Pair, Protected
from sslab.net.ipsec.shell import ProtectedShell
from sslab.protocols import aka, digest
from sslab.protocols.digest import Challenge, Credentials
from sslab.protocols.sip import sec_agree
from sslab.protocols.sip.dialog import Dialog
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.headers import NameAddr
from sslab.protocols.sip.message import Message, Request, Response
from sslab.protocols.sip.sec_agree import End, Offer
from sslab.protocols.sip.transactions import TIMEOUT, Flow
from sslab_devices.actions import DeviceError
from sslab_devices.faults.sip_tampering import kind
from sslab_devices.reference.sip.phone import Phone

FAULTS = {
    "ipsec_no_offer": "sends neither Security-Client nor sec-agree",
    "ipsec_unknown_algorithm": "offers only an integrity algorithm that does not exist",
    "ipsec_wrong_verify": "leaves the last mechanism out of Security-Verify",
    "ipsec_changed_client": "changes Security-Client when it answers the challenge",
    "ipsec_bad_icv": "spoils the ICV of every packet",
    "ipsec_plain_answer": "answers the challenge without ESP",
    "ipsec_plain_contact": "registers its unprotected port",
    "ipsec_plain_invite": "sends INVITE without ESP",
    "ipsec_plain_ack": "sends ACK without ESP",
    "ipsec_plain_response": "responds to BYE without ESP",
    "ipsec_plain_refresh": "refreshes and ends its registration without ESP",
    "ipsec_same_spis": "offers the SPIs in use for new associations",
    "ipsec_answers_over_old": "answers a new challenge over the old associations",
    "ipsec_keeps_old": "goes on with the old associations after a re-authentication",
    "ipsec_old_verify": "goes back to its first Security-Verify after a re-authentication",
    "ipsec_plain_retry": "de-registers with a wrong Security-Verify, and when refused, without ESP",
    "ipsec_replays": "sends every ESP packet twice, which the cases tolerate",
}
_IN_CLEAR = {"ipsec_plain_invite": "INVITE", "ipsec_plain_ack": "ACK", "ipsec_plain_response": "200 BYE"}
_UNMARKED = ("REGISTER", "ACK", "CANCEL")
_UNHEARD_WAIT = 2.0
"""How long a UE whose packets cannot arrive waits for a response."""


class SecurePhone(Phone):
    """`open` it, then `protect` it."""

    shell_type = ProtectedShell
    shell: ProtectedShell

    async def protect(self, settings: IpsecAlgorithms, usim: aka.Usim, faults: Collection[str]) -> None:
        await self.shell.protect(self.address.host, 0)
        self._algorithms = [
            (alg, ealg)
            for alg, ealg in sec_agree.ALGORITHMS
            if settings.alg in (None, alg) and settings.ealg in (None, ealg)
        ]
        self._usim = usim
        self._faults = faults
        self._plain = self.flow
        self._established: Associations | None = None
        self._challenge: Response | None = None
        self._verify: dict[Associations, list[str]] = {}
        self._offered = self._new_end()
        self.shell.carrier.on_wire = self._tamper

    async def exchange(self, request: Request, dialog: Dialog | None = None) -> Response:
        if request.method != "REGISTER":
            return await super().exchange(request, dialog)
        temporary = self._set_up_temporary(request)
        over = temporary or self._established
        if self._has("plain_answer") or (self._has("plain_refresh") and not temporary):
            over = None
        elif self._has("answers_over_old"):
            over = self._established or over
        leaving = (request.get("Contact") or "").endswith(";expires=0")
        if over and leaving and self._has("plain_retry"):
            return await self._leave_in_clear(over, request)
        response = await self._register_over(over, request, answering=bool(temporary))
        self._challenge = response if response.status == 401 else None
        if temporary:
            self._offered = self._offered if self._has("same_spis") else self._new_end()
            self._conclude(temporary, accepted=response.status < 300)
        if (leaving and response.status < 300) or response.status in (408, 503):
            self._use(None)
        return response

    async def _leave_in_clear(self, over: Associations, request: Request) -> Response:
        self._verify[over] = self._verify[over][:-1]
        await self._register_over(over, request.copy(), answering=False)
        responses: asyncio.Queue[Response] = asyncio.Queue()
        self.agent.request(request, self._plain, responses.put_nowait)
        return await responses.get()

    async def _register_over(self, over: Associations | None, request: Request, answering: bool) -> Response:
        flow = self._flow_over(over)
        if contact := request.get("Contact"):
            own = NameAddr.parse(self.agent.contact(self._plain if self._has("plain_contact") else flow))
            request.set("Contact", NameAddr.parse(contact)._replace(uri=own.uri))
        if not self._has("no_offer"):
            offers = [Offer(*pair, self._offered) for pair in self._algorithms]
            if self._has("unknown_algorithm"):
                offers = [each._replace(alg="hmac-unknown") for each in offers]
            if answering and self._has("changed_client"):
                offers.append(offers[0])
            request.add("Security-Client", ", ".join(map(str, offers)))
            self._require(request, over)
        responses: asyncio.Queue[Response] = asyncio.Queue()
        self.agent.request(request, flow, responses.put_nowait)
        try:
            return await asyncio.wait_for(
                responses.get(), _UNHEARD_WAIT if over and self._has("bad_icv") else None
            )
        except TimeoutError:
            raise DeviceError("the protected REGISTER got no response") from None

    def _set_up_temporary(self, request: Request) -> Associations | None:
        """None unless the request answers a challenge that the card has accepted."""
        challenge, authorization = self._challenge, request.get("Authorization")
        if not challenge or not authorization or self._has("no_offer"):
            return None
        credentials = Credentials.parse(authorization)
        if credentials.auts or not credentials.response:
            return None
        try:
            offers = sec_agree.offers(challenge, "Security-Server")
        except SipError as error:
            raise DeviceError(str(error)) from None
        if not (offer := next((each for each in offers if each[:2] in self._algorithms), None)):
            raise DeviceError("the challenge has no Security-Server with the UE's algorithms")
        rand, _ = digest.read_aka_nonce(Challenge.parse(challenge.get("WWW-Authenticate") or "").nonce)
        _, ck, ik = self._usim.algorithm.f234(rand)
        associations = Associations(self.address.host, self._offered, self._plain.host, offer, ck, ik)
        self.shell.carrier.install(associations)
        self._verify[associations] = challenge.values("Security-Server")
        return associations

    def _conclude(self, temporary: Associations, *, accepted: bool) -> None:
        if not accepted:
            self._remove(temporary)
        elif not (self._established and self._has("keeps_old")):
            if self._established and self._has("old_verify"):
                self._verify[temporary] = self._verify[self._established]
            self._use(temporary)

    def _use(self, associations: Associations | None) -> None:
        """The old ones outlast any transaction that is under way."""
        if old := self._established:
            self.shell.timers.after(TIMEOUT, lambda: self._remove(old))
        self._established, self.flow = associations, self._flow_over(associations)
        if associations:
            self.shell.in_use[associations.address] = associations

    def _remove(self, associations: Associations) -> None:
        self.shell.remove(associations)
        del self._verify[associations]

    def _flow_over(self, associations: Associations | None) -> Flow:
        return Protected.over(self._plain.transport, associations.client) if associations else self._plain

    def _new_end(self) -> End:
        """The client port is no socket's: it exists only inside ESP."""
        port_s = self.shell.protected_port or 0
        taken = {port_s, self.address.port, *(each.own.port_c for each in self._verify)}
        while (port_c := 20_000 + secrets.randbelow(10_000)) in taken:
            pass
        return End(*sec_agree.new_spis(self.shell.carrier.inbound), port_c, port_s)

    def _require(self, request: Request, over: Associations | None) -> None:
        request.add("Require", sec_agree.TAG)
        request.add("Proxy-Require", sec_agree.TAG)
        if over:
            listed = self._verify[over]
            request.add("Security-Verify", ", ".join(listed[:-1] if self._has("wrong_verify") else listed))

    def _send(self, message: Message, flow: Flow) -> None:
        if any(_IN_CLEAR.get(name) == kind(message) for name in self._faults):
            self.shell.send_octets(bytes(message), self._plain)
            return
        if isinstance(message, Request) and message.method not in _UNMARKED and self._established:
            message = message.copy()
            self._require(message, self._established)
        super()._send(message, flow)

    def _tamper(self, pair: Pair, packet: bytes) -> list[bytes]:
        if self._has("bad_icv"):
            return [packet[:-1] + bytes([packet[-1] ^ 1])]
        return [packet] * (2 if self._has("replays") else 1)

    def _has(self, fault: str) -> bool:
        return f"ipsec_{fault}" in self._faults
