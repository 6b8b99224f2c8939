"""The UE's side of Ub: GBA bootstrapping with the BSF (TS 34.229-5 A.22)."""

from dataclasses import dataclass, field

from yarl import URL

from sslab.protocols import aka, digest, gba
from sslab_devices.actions import DeviceError
from sslab_devices.faults.fault import Signing
from sslab_devices.reference.ut.http import PRODUCT, Http, Reply, Request, answer
from sslab_devices.reference.ut.settings import UtSettings


@dataclass(frozen=True)
class Bootstrapped:
    btid: str
    rand: bytes
    ks: bytes = field(repr=False)


class Bootstrapper:
    def __init__(self, http: Http, settings: UtSettings) -> None:
        self._http = http
        self._settings = settings
        headers = {"Host": settings.bsf_name, "User-Agent": f"{PRODUCT} {gba.TMPI_PRODUCT_TOKEN}"}
        self._request = Request("GET", URL(settings.bsf_url), headers)
        self._tmpi: str | None = None

    async def run(self, signing: Signing) -> Bootstrapped:
        username, challenge = await self._introduce()
        try:
            return await self._authenticate(username, challenge, signing)
        except aka.SyncFailure as failure:
            resync = answer(self._request, challenge, username, b"", auts=failure.auts)
        challenge = _expect(401, await self._http.send(self._request, resync.authorization())).challenge()
        try:
            return await self._authenticate(username, challenge, signing)
        except aka.SyncFailure:
            raise DeviceError("the BSF's sequence number is still stale after resynchronisation") from None

    async def _introduce(self) -> tuple[str, digest.Challenge]:
        """The name that the BSF knows the UE by, and its challenge."""
        if self._tmpi:
            reply = await self._send_name(self._tmpi)
            if reply.status == 401:
                return self._tmpi, reply.challenge()
            self._tmpi = None
        return self._settings.impi, _expect(401, await self._send_name(self._settings.impi)).challenge()

    async def _send_name(self, username: str) -> Reply:
        name = digest.Credentials(username, self._settings.bsf_name, uri=self._request.url.raw_path_qs)
        return await self._http.send(self._request, name.format())

    async def _authenticate(
        self, username: str, challenge: digest.Challenge, signing: Signing
    ) -> Bootstrapped:
        rand, autn = digest.read_aka_nonce(challenge.nonce)
        res, ck, ik = self._settings.usim.authenticate(rand, autn)
        sent = answer(self._request, challenge, username, res).signed(signing)
        if sent is None:
            raise DeviceError("the BSF's challenge was left unanswered")
        reply = _expect(200, await self._http.send(self._request, sent.authorization()))
        sent.check_rspauth(reply, required=True)
        if gba.announces(reply.headers.get("Server", ""), gba.TMPI_PRODUCT_TOKEN):
            self._tmpi = gba.tmpi(ck + ik, rand, self._settings.impi, self._settings.bsf_name)
        return Bootstrapped(gba.BootstrappingInfo.parse(reply.body).btid, rand, ck + ik)


def _expect(status: int, reply: Reply) -> Reply:
    if reply.status != status:
        raise DeviceError(f"the BSF answered {reply.status}, not {status}")
    return reply
