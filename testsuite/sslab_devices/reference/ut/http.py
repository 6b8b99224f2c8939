"""HTTP requests, and their Digest credentials."""

import hmac
import secrets
import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from sslab.net.tls import cipher_suite
from sslab.protocols import digest
from sslab_devices.actions import DeviceError
from sslab_devices.faults.fault import Signing
from sslab_devices.outlet import Outlet
from sslab_devices.reference.ut.settings import UtTls

PRODUCT = "sslab-ue"
TIMEOUT_SECONDS = 30

Fields = list[tuple[str, str]]


@dataclass(frozen=True)
class Request:
    method: str
    url: URL
    headers: Mapping[str, str]
    body: bytes = b""


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes
    cipher_suite: bytes = b""

    def challenge(self) -> digest.Challenge:
        return digest.Challenge.parse(self.headers.get("WWW-Authenticate", ""))


@dataclass(frozen=True)
class Answer:
    """What goes into the digest of one request."""

    credentials: digest.Credentials
    password: bytes = field(repr=False)
    method: str
    body: bytes

    def signed(self, signing: Signing) -> "Answer | None":
        """This answer as `signing` changes it. None leaves the request without credentials."""
        parameters: Mapping[str, Any] = signing.parameters
        credentials, password = replace(self.credentials, **parameters), signing.password(self.password)
        return None if signing.withheld else replace(self, credentials=credentials, password=password)

    def authorization(self) -> str:
        response = digest.response(self.credentials, self.password, self.method, self.body)
        return replace(self.credentials, response=response).format()

    def check_rspauth(self, reply: Reply, *, required: bool) -> None:
        proof = digest.AuthenticationInfo.parse(reply.headers.get("Authentication-Info", "")).rspauth
        if proof is None and not required:
            return
        expected = digest.rspauth(self.credentials, self.password, reply.body)
        if not hmac.compare_digest((proof or "").encode(), expected.encode()):
            raise DeviceError("the network did not prove that it has the key: rspauth is wrong or missing")


def answer(
    request: Request,
    challenge: digest.Challenge,
    username: str,
    password: bytes,
    *,
    nc: int = 1,
    auts: bytes | None = None,
) -> Answer:
    uri, cnonce = request.url.raw_path_qs, secrets.token_hex(8)
    credentials = digest.answer(
        challenge, username, password, request.method, uri, request.body, cnonce=cnonce, nc=nc, auts=auts
    )
    return Answer(credentials, password, request.method, request.body)


def _write(request: Request, fields: Fields) -> bytes:
    lines = [f"{request.method} {request.url.raw_path_qs} HTTP/1.1", *map(": ".join, fields), "\r\n"]
    return "\r\n".join(lines).encode() + request.body


def _read(data: bytes, server: URL) -> tuple[Request, Fields]:
    head, _, body = data.partition(b"\r\n\r\n")
    start, *lines = head.decode().split("\r\n")
    method, target, _ = start.split(" ")
    fields = [(name, value.strip()) for name, _, value in (line.partition(":") for line in lines)]
    url = URL(f"{server.origin()}/{target.removeprefix('/')}", encoded=True)
    return Request(method, url, {name.title(): value for name, value in fields}, body), fields


class _Response(aiohttp.ClientResponse):
    """A response that notes the TLS cipher suite before its connection is released."""

    cipher_suite = b""

    async def start(self, connection: Connection) -> aiohttp.ClientResponse:
        if connection.transport:
            self.cipher_suite = cipher_suite(connection.transport.get_extra_info("ssl_object"))
        return await super().start(connection)


class Http:
    """Connections that follow no redirect and use no proxy."""

    def __init__(self, tls: UtTls | None = None) -> None:
        self.outlet = Outlet()
        self._tls = tls
        self._trust = ssl.create_default_context(cadata=tls.authority) if tls else None
        self._session: aiohttp.ClientSession | None = None

    async def send(
        self, request: Request, authorization: str | None, sign_again: Callable[[Request], str] | None = None
    ) -> Reply:
        """The reply to the last request that the send hooks let out.

        A hook has no key. So `sign_again` signs a request that it changed or added, unless it changed the
        credentials too. Content-Length, and Host where there is none, are added after the hooks.
        """
        fields = [*request.headers.items(), *([("Authorization", authorization)] if authorization else [])]
        if not self.outlet.hooks:
            return await self._exchange(request, fields)
        reply = None
        for data in self.outlet.outgoing(_write(request, fields)):
            changed, fields = _read(data, request.url)
            if sign_again and (reply or replace(changed, headers=request.headers) != request):
                fields = [(n, sign_again(changed) if v == authorization else v) for n, v in fields]
            reply = await self._exchange(changed, fields)
        if reply is None:
            raise DeviceError("the request was not sent")
        return reply

    async def _exchange(self, request: Request, fields: Fields) -> Reply:
        if self._session is None:
            self._session = aiohttp.ClientSession(
                trust_env=False,
                response_class=_Response,
                timeout=aiohttp.ClientTimeout(total=TIMEOUT_SECONDS),
                skip_auto_headers=("Accept-Encoding", "Content-Type", "User-Agent"),
            )
        url, name = request.url, None
        if self._tls:
            url = URL(self._tls.origin + url.raw_path_qs, encoded=True)
            name = request.headers.get("Host")
            if name is None:
                name = self._tls.naf_name
                fields = [*fields, ("Host", name)]
        try:
            async with self._session.request(
                request.method,
                url,
                headers=fields,
                data=request.body or None,
                allow_redirects=False,
                ssl=self._trust or True,
                server_hostname=name,
            ) as response:
                assert isinstance(response, _Response)
                return Reply(response.status, response.headers, await response.read(), response.cipher_suite)
        except (aiohttp.ClientError, TimeoutError) as error:
            cause = str(error) or f"waited {TIMEOUT_SECONDS} s"
            raise DeviceError(f"no answer from {url.origin()}: {cause}") from None

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None
