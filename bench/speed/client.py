"""An HTTP client that costs far less than the servers that it measures."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bench.speed.measure import PASSWORD, Invalid
from sslab.config.wiring import Address
from sslab.protocols import digest
from tests.support.lab import DOMAIN

ELEMENT = "application/xcap-el+xml"
PATIENCE = 20


def simservs(user: str) -> str:
    return f"/simservs.ngn.etsi.org/users/sip:{user}@{DOMAIN}/simservs.xml"


class Client:
    """One connection. It answers the first Digest challenge, and then counts on with that nonce."""

    def __init__(self, address: Address, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._address = address
        self._reader = reader
        self._writer = writer
        self._challenge: digest.Challenge | None = None
        self._count = 0

    async def request(self, user: str, method: str, target: str, kind: str = "", body: bytes = b"") -> bytes:
        head = f"{method} {target} HTTP/1.1\r\nHost: {self._address}\r\nContent-Length: {len(body)}\r\n"
        if kind:
            head += f"Content-Type: {kind}\r\n"
        if self._challenge:
            self._count += 1
            answer = digest.answer(
                self._challenge, user, PASSWORD.encode(), method, target, body, cnonce="bench", nc=self._count
            )
            head += f"Authorization: {answer.format()}\r\n"
        status, fields, content = await self._exchange(f"{head}\r\n".encode() + body)
        if status == 401 and not self._challenge:
            self._challenge = digest.Challenge.parse(_field(fields, "WWW-Authenticate"))
            return await self.request(user, method, target, kind, body)
        if status not in (200, 201):
            raise Invalid(f"{method} {target} got {status}")
        return content

    async def _exchange(self, request: bytes) -> tuple[int, str, bytes]:
        try:
            async with asyncio.timeout(PATIENCE):
                self._writer.write(request)
                head = (await self._reader.readuntil(b"\r\n\r\n")).decode()
                body = await self._reader.readexactly(int(_field(head, "Content-Length") or 0))
        except (OSError, EOFError) as error:
            raise Invalid(f"a request got no response: {type(error).__name__}") from None
        return int(head[9:12]), head, body


@asynccontextmanager
async def connected(address: Address) -> AsyncIterator[Client]:
    reader, writer = await asyncio.open_connection(*address)
    try:
        yield Client(address, reader, writer)
    finally:
        writer.close()


def _field(head: str, name: str) -> str:
    found = re.search(rf"(?i)\n{name}: *([^\r]*)", head)
    return found[1] if found else ""
