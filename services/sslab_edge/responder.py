"""The edge's DNS side, on UDP and TCP. It asks no other server."""

import asyncio
from typing import Any, cast

from sslab.config.wiring import DOCTOR_QUERY_ID, Address
from sslab.net.ports import binding
from sslab.protocols import dns
from sslab.service.node import Node
from sslab_edge.arrivals import Arrivals

IDLE_TIMEOUT = 10.0


class Responder(asyncio.DatagramProtocol):
    def __init__(self, zone: dns.Zone, arrivals: Arrivals) -> None:
        self._zone = zone
        self._arrivals = arrivals

    async def listen_on_udp(self, node: Node) -> None:
        address = Address(node.lab.bind, node.lab.ports.dns)
        with binding("dns", address):
            transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: self, (address.host, address.port)
            )
        node.listeners.callback(transport.close)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._udp = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, addr: tuple[str | Any, int]) -> None:
        if addr[1] and (response := self._respond(data, addr[0], dns.MAX_UDP)):
            self._udp.sendto(response, addr)

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while peer := writer.get_extra_info("peername"):
            async with asyncio.timeout(IDLE_TIMEOUT):
                query = await reader.readexactly(int.from_bytes(await reader.readexactly(2)))
                if not (response := self._respond(query, peer[0], dns.MAX_TCP)):
                    return
                if writer.is_closing():
                    return
                writer.write(len(response).to_bytes(2) + response)
                await writer.drain()

    def _respond(self, query: bytes, source: str, limit: int) -> bytes:
        reply = dns.respond(self._zone, query, limit)
        if reply and reply.name and int.from_bytes(query[:2]) != DOCTOR_QUERY_ID:
            self._arrivals.note("dns refused" if reply.rcode else "dns", source, reply.name)
        return reply.message if reply else b""
