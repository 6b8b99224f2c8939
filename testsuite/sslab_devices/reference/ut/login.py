"""Authentication towards the XCAP server, with a password or with a bootstrapped key."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sslab.protocols import digest, gba
from sslab_devices.reference.ut.bootstrap import Bootstrapper
from sslab_devices.reference.ut.http import PRODUCT, Answer, AnswerHook, Http, Reply, Request, answer
from sslab_devices.reference.ut.settings import UtSettings

SCHEMES = ("gba", "digest")


@dataclass(frozen=True)
class Hooks:
    """Where a faulty UE departs from the right sums. The defaults change nothing."""

    ub: AnswerHook = lambda answer: answer
    ua: AnswerHook = lambda answer: answer
    naf_id: Callable[[str, bytes], bytes] = gba.naf_id


@dataclass
class _Session:
    challenge: digest.Challenge
    username: str
    password: bytes = field(repr=False)
    nc: int = 0


class Login:
    """Keeps the last challenge, so that later requests carry credentials from the start."""

    def __init__(self, http: Http, settings: UtSettings, scheme: str) -> None:
        self._http = http
        self._settings = settings
        self._bootstrapper = Bootstrapper(http, settings) if scheme == "gba" else None
        self._user_agent = f"{PRODUCT} {gba.PRODUCT_TOKEN}" if self._bootstrapper else PRODUCT
        self._session: _Session | None = None

    def forget(self) -> None:
        self._session = None

    async def send(self, request: Request, hooks: Hooks) -> Reply:
        """Send the request, and once more if it is challenged."""
        request = replace(request, headers={**request.headers, "User-Agent": self._user_agent})
        reply = await self._attempt(request, self._answer(request, hooks))
        if reply.status != 401:
            return reply
        self._session = await self._open(reply, hooks)
        retry = self._answer(request, hooks)
        return await self._attempt(request, retry) if retry else reply

    async def _open(self, reply: Reply, hooks: Hooks) -> _Session:
        challenge = reply.challenge()
        if self._bootstrapper is None:
            return _Session(challenge, self._settings.impi, self._settings.password.encode())
        naf_id = hooks.naf_id(gba.naf_name(challenge.realm), gba.ua_protocol(reply.cipher_suite))
        run = await self._bootstrapper.run(hooks.ub)
        ks_naf = gba.ks_naf(run.ks, run.rand, self._settings.impi, naf_id)
        return _Session(challenge, run.btid, gba.password(ks_naf))

    def _answer(self, request: Request, hooks: Hooks) -> Answer | None:
        session = self._session
        if session is None:
            return None
        session.nc += 1
        return hooks.ua(answer(request, session.challenge, session.username, session.password, nc=session.nc))

    async def _attempt(self, request: Request, sent: Answer | None) -> Reply:
        reply = await self._http.send(request, sent.authorization() if sent else None)
        if sent and reply.status != 401:
            sent.check_rspauth(reply, required=False)
        return reply
