"""An HTTP server's connections: how many there may be, and how long a peer may keep one waiting."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from aiohttp import web

MAX_CONNECTIONS = 512
"""One more cuts the connection that has waited longest for its peer."""
MAX_LINE = 8190
"""Octets of the request line, and of a header field."""
MAX_FIELDS = 64
PEER_TIMEOUT = 60.0
"""From a connection's start or its last response, to the end of the next request's head."""

# aiohttp logs a traceback for each malformed request, which it has already answered with a 400.
_quiet = logging.getLogger("sslab.http.malformed")
_quiet.disabled = True


class Server(web.Server):
    def __init__(
        self,
        serve: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]],
        *,
        handler_cancellation: bool = False,
    ) -> None:
        super().__init__(
            self._handle,
            handler_cancellation=handler_cancellation,
            access_log=None,
            logger=_quiet,
            auto_decompress=False,
            max_line_size=MAX_LINE,
            max_field_size=MAX_LINE,
            max_headers=MAX_FIELDS,
        )
        self._serve = serve
        self._open: dict[web.RequestHandler, asyncio.Transport] = {}
        self._waiting: dict[web.RequestHandler, asyncio.TimerHandle] = {}
        """The connections on which it is the peer's turn, oldest first."""

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        self._open[handler] = transport
        self._wait(handler)
        if len(self._open) > MAX_CONNECTIONS:
            self._cut(next(iter(self._waiting)))

    def connection_lost(self, handler: web.RequestHandler, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self._stop_waiting(handler)
        self._open.pop(handler, None)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        connection, answered = request.protocol, False

        def on_body() -> None:
            if not answered:
                self._stop_waiting(connection)

        self._wait(connection)
        request.content.on_eof(on_body)
        try:
            return await self._serve(request)
        finally:
            answered = True
            self._wait(connection)

    def _wait(self, connection: web.RequestHandler) -> None:
        self._stop_waiting(connection)
        if connection in self._open:
            self._waiting[connection] = self._loop.call_later(PEER_TIMEOUT, self._cut, connection)

    def _stop_waiting(self, connection: web.RequestHandler) -> None:
        if timer := self._waiting.pop(connection, None):
            timer.cancel()

    def _cut(self, connection: web.RequestHandler) -> None:
        self._stop_waiting(connection)
        self._open.pop(connection).abort()
