"""The edge's TCP ports. It accepts connections itself, because asyncio's server hides a failed handshake."""

import asyncio
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress

from sslab.config.wiring import Address
from sslab.net.ports import binding, family_of
from sslab.service.node import Node
from sslab_edge.arrivals import Arrivals

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 256
MAX_PER_ADDRESS = 64
HANDSHAKE_TIMEOUT = 10.0
ACCEPT_PAUSE = 0.1

Serve = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


def listen(
    node: Node, port: str, serve: Serve, arrivals: Arrivals, tls: ssl.SSLContext | None = None
) -> None:
    """Serves the port that the lab file calls `port`. `serve` may leave by any error of its connection."""
    address = Address(node.lab.bind, getattr(node.lab.ports, port))
    with binding(port, address):
        server = node.exits.enter_context(socket.create_server(address, family=family_of(address.host)))
    server.setblocking(False)
    node.spawn(_Listener(node, serve, arrivals, tls).accept(server))


class _Listener:
    def __init__(self, node: Node, serve: Serve, arrivals: Arrivals, tls: ssl.SSLContext | None) -> None:
        self._node = node
        self._serve = serve
        self._arrivals = arrivals
        self._tls = tls
        self._open: Counter[str] = Counter()

    async def accept(self, server: socket.socket) -> None:
        while True:
            try:
                connection, (host, *_) = await asyncio.get_running_loop().sock_accept(server)
            except OSError:  # The peer has left already, or descriptors are short.
                await asyncio.sleep(ACCEPT_PAUSE)
                continue
            if self._open.total() >= MAX_CONNECTIONS or self._open[host] >= MAX_PER_ADDRESS:
                connection.close()
            else:
                self._open[host] += 1
                self._node.spawn(self._attend(connection, host))

    async def _attend(self, connection: socket.socket, host: str) -> None:
        try:
            with suppress(OSError, EOFError):
                reader, writer = await self._streams(connection, host)
                try:
                    await self._serve(reader, writer)
                    writer.close()
                    await asyncio.wait_for(writer.wait_closed(), HANDSHAKE_TIMEOUT)
                finally:
                    writer.transport.abort()
        except Exception:
            log.exception("a connection failed")
        finally:
            self._open -= Counter([host])

    async def _streams(
        self, connection: socket.socket, host: str
    ) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        protocol = asyncio.StreamReaderProtocol(reader)  # With TLS, uvloop returns its own in place of this.
        try:
            transport, _ = await loop.connect_accepted_socket(
                lambda: protocol,
                connection,
                ssl=self._tls,
                ssl_handshake_timeout=HANDSHAKE_TIMEOUT if self._tls else None,
            )
        except OSError as error:
            if self._tls:
                reason = getattr(error, "reason", None) or "the client left, or fell silent"
                self._arrivals.note("tls failed", host, reason.lower().replace("_", " "))
            raise
        return reader, asyncio.StreamWriter(transport, protocol, reader, loop)
