"""A client of a running lab that can get any step wrong, and sees what the lab made of each request."""

import asyncio
import contextlib
import itertools
from dataclasses import dataclass, replace

import aiohttp
from yarl import URL

from sslab.config.sim import algorithm_of
from sslab.protocols import aka, digest, gba
from sslab.protocols.digest import Challenge, Credentials
from sslab.v1.tap_pb2 import Authentication, WatchFilter
from sslab_runner.wire import Wire
from tests.support.lab import DOMAIN

BSF = "bsf.mnc001.mcc001.pub.3gppnetwork.org"
NAF = "xcap.ims.mnc001.mcc001.pub.3gppnetwork.org"


@dataclass
class Reply:
    status: int
    headers: dict
    body: bytes
    outcome: str
    scheme: str
    reason: str
    findings: list
    subscriber: str

    @property
    def challenge(self):
        return Challenge.parse(self.headers["WWW-Authenticate"])

    @property
    def info(self):
        return digest.AuthenticationInfo.parse(self.headers["Authentication-Info"])


@dataclass
class Run:
    """What a UE has after bootstrapping."""

    btid: str
    rand: bytes
    ks: bytes
    impi: str

    def key(self, name=NAF, protocol=gba.UA_HTTP_DIGEST):
        return gba.ks_naf(self.ks, self.rand, self.impi, gba.naf_id(name, protocol))

    @property
    def password(self):
        return gba.password(self.key())


class Peer:
    def __init__(self, lab, subscription, wire):
        self.lab = lab
        self.subscription = subscription
        self.wire = wire
        self.name = subscription.subscriber.name
        self.impi = f"{subscription.subscriber.imsi}@{DOMAIN}"
        self.path = f"/simservs.ngn.etsi.org/users/sip:{self.name}@{DOMAIN}/simservs.xml"
        self._count = itertools.count(1)

    @classmethod
    @contextlib.asynccontextmanager
    async def watching(cls, lab, client, subscription):
        wire = Wire()
        await wire.open(
            client.channel,
            WatchFilter(subscribers=[subscription.subscriber.name], services=["xcap", "bsf"], strays=True),
        )
        try:
            yield cls(lab, subscription, wire)
        finally:
            wire.close()

    async def send(self, port, method, target, credentials, agent, body=None):
        headers = {"User-Agent": agent, "Content-Type": "application/vnd.etsi.simservs+xml"}
        if credentials:
            headers["Authorization"] = credentials if isinstance(credentials, str) else credentials.format()
        url = URL(self.lab.url(port, target), encoded=True)
        seen = len(self.wire.events)
        async with aiohttp.request(method, url, headers=headers, data=body) as response:
            content = await response.read()
        await self.wire.sync()
        request, answer = self.wire.events[seen:]
        outcome = answer.outcome
        kind = Authentication.Name(outcome.authentication).removeprefix("AUTHENTICATION_")
        return Reply(
            response.status,
            response.headers,
            content,
            kind,
            outcome.scheme,
            outcome.reason,
            list(request.findings),
            answer.subscriber,
        )

    async def ub(self, credentials, agent="3gpp-gba-tmpi", method="GET"):
        return await self.send("bsf", method, "/", credentials, agent)

    async def open_ub(self, username=None):
        return await self.ub(Credentials(username or self.impi, BSF, uri="/"))

    def answer_ub(self, challenge, password, username=None, **options):
        return digest.answer(challenge, username or self.impi, password, "GET", "/", cnonce="c", **options)

    def run_aka(self, challenge, sqn=0):
        card = aka.Usim(algorithm_of(self.subscription.sim), sqn)
        return card.authenticate(*digest.read_aka_nonce(challenge.nonce))

    async def bootstrap(self, username=None):
        challenge = (await self.open_ub(username)).challenge
        res, ck, ik = self.run_aka(challenge)
        reply = await self.ub(self.answer_ub(challenge, res, username))
        rand, _ = digest.read_aka_nonce(challenge.nonce)
        return Run(gba.BootstrappingInfo.parse(reply.body).btid, rand, ck + ik, self.impi)

    async def ut(self, credentials=None, agent="test", method="GET", body=None):
        return await self.send("xcap", method, self.path, credentials, agent, body)

    def answer_ut(self, challenge, username=None, password=None, method="GET", body=b"", **sent):
        """A right answer, but for the parameters in `sent`, which are hashed as given."""
        password = self.subscription.password.encode() if password is None else password
        right = digest.answer(
            challenge, username or self.name, password, method, self.path, cnonce="c", nc=next(self._count)
        )
        changed = replace(right, **sent)
        return replace(changed, response=digest.response(changed, password, method, body))

    async def ua(self, btid, password):
        challenge = (await self.ut(agent="3gpp-gba")).challenge
        return await self.ut(self.answer_ut(challenge, btid, password), "3gpp-gba")


async def output_of(*command):
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    output, _ = await process.communicate()
    assert process.returncode == 0, output
    return output.decode()
