"""The UE's answers to the challenges of the IMS: AKA (RFC 3310), or a password."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sslab.protocols import aka, digest
from sslab.protocols.digest import Challenge, Credentials
from sslab.protocols.sip.message import Request, Response, new_token
from sslab_devices.actions import DeviceError

Card = Callable[[aka.Usim, bytes, bytes], bytes]
"""From RAND and AUTN to RES."""


def genuine_card(usim: aka.Usim, rand: bytes, autn: bytes) -> bytes:
    return usim.authenticate(rand, autn)[0]


@dataclass
class Login:
    impi: str
    password: str = field(repr=False)
    usim: aka.Usim = field(repr=False)
    card: Card = genuine_card

    def take(self, response: Response, header: str) -> "Answerer":
        """The first challenge in `header` whose algorithm is known."""
        try:
            for challenge in map(Challenge.parse, response.fields(header)):
                if challenge.algorithm.lower() == digest.MD5.lower():
                    return Answerer(self.impi, challenge, self.password.encode())
                if challenge.algorithm.lower() == digest.AKA_V1.lower():
                    return self._run_aka(challenge)
        except digest.DigestError as error:
            raise DeviceError(f"the challenge is malformed: {error}") from None
        raise DeviceError(f"the {response.status} has no challenge for {digest.MD5} or {digest.AKA_V1}")

    def for_proxy(self, request: Request, response: Response) -> str | None:
        try:
            return self.take(response, "Proxy-Authenticate").credentials(request).format()
        except DeviceError:
            return None

    def _run_aka(self, challenge: Challenge) -> "Answerer":
        try:
            res = self.card(self.usim, *digest.read_aka_nonce(challenge.nonce))
        except aka.SyncFailure as failure:
            return Answerer(self.impi, challenge, b"", auts=failure.auts)
        except aka.MacFailure:
            return Answerer(self.impi, challenge, b"", false_network=True)
        return Answerer(self.impi, challenge, res)


@dataclass
class Answerer:
    """One challenge, which later requests may answer again."""

    username: str
    challenge: Challenge
    secret: bytes = field(repr=False)
    auts: bytes | None = None
    false_network: bool = False
    nc: int = 0

    def credentials(self, request: Request) -> Credentials:
        """A false network gets an empty response and no auts (TS 24.229)."""
        self.nc += 1
        credentials = digest.answer(
            self.challenge,
            self.username,
            self.secret,
            request.method,
            request.target,
            request.body,
            cnonce=new_token(),
            nc=self.nc,
            auts=self.auts,
        )
        return replace(credentials, response="") if self.false_network else credentials
