"""The MSC's wire side: the TCP port that BSCs connect to."""

import asyncio
import contextlib
import logging
from functools import partial

from opentelemetry import trace

from sslab.config.wiring import Address
from sslab.protocols.gsm import ipa
from sslab.v1.tap_pb2 import Endpoint
from sslab_msc.exchange import Exchange
from sslab_msc.link import Link
from sslab_msc.trail import Trail

log = logging.getLogger(__name__)

MAX_BSCS = 256
MAX_UNSENT = 1024 * 1024
"""Octets that may wait for a BSC which does not read. Past it the link is dropped."""


class AInterface:
    def __init__(self, exchange: Exchange, tracer: trace.Tracer) -> None:
        self._exchange = exchange
        self._tracer = tracer
        self._links: dict[asyncio.WriteTransport, Link] = {}

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        transport = writer.transport
        own, far = (transport.get_extra_info(each) for each in ("sockname", "peername"))
        if len(self._links) >= MAX_BSCS:
            self._drop_a_stranger()
        if len(self._links) >= MAX_BSCS:
            log.warning("a BSC is turned away: %d are connected, which is the limit", MAX_BSCS)
        elif own and far:
            with contextlib.suppress(OSError):
                await self._run(reader, transport, Address(*own[:2]), Address(*far[:2]))
        transport.abort()

    def close(self) -> None:
        for transport in self._links:
            transport.abort()

    def _drop_a_stranger(self) -> None:
        """Peers that never bring their link up must not keep a BSC out."""
        if stranger := next((each for each, link in self._links.items() if not link.ready), None):
            del self._links[stranger]
            stranger.abort()

    async def _run(
        self, reader: asyncio.StreamReader, transport: asyncio.WriteTransport, own: Address, far: Address
    ) -> None:
        ends = (Endpoint(host=each.host, port=each.port) for each in (own, far))
        new_trail = partial(Trail, self._exchange.tap, self._tracer, *ends)
        link = Link(self._exchange, str(far), partial(_write, transport), transport.abort, new_trail)
        framer = ipa.Framer()
        self._links[transport] = link
        link.open()
        try:
            while not transport.is_closing() and (data := await reader.read(4096)):
                for frame in framer.feed(data):
                    link.receive(frame)
                    # The procedure that the frame woke, and every other BSC, get their turn.
                    await asyncio.sleep(0)
        finally:
            self._links.pop(transport, None)
            link.close()


def _write(transport: asyncio.WriteTransport, frame: ipa.Frame) -> None:
    if transport.is_closing():
        return
    transport.write(bytes(frame))
    if transport.get_write_buffer_size() > MAX_UNSENT:
        log.warning("a BSC is dropped: it has left %d octets unread", MAX_UNSENT)
        transport.abort()
