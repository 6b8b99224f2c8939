"""The network elements that a service is configured to talk to. Theirs are the only names it resolves."""

import asyncio
import ipaddress
import socket
from contextlib import suppress

from sslab.config.wiring import Address
from sslab.errors import LabError
from sslab.net.ports import family_of
from sslab.protocols.sip.transactions import Flow
from sslab.protocols.sip.uri import Uri
from sslab.service.node import Node

RESOLVE_INTERVAL = 2.0
"""A container that restarts may come back at another address."""


class Peer:
    def __init__(self, node: Node, name: str, address: Address) -> None:
        self.name = name
        self.address = address
        self._flow: Flow | None = None
        try:
            self._flow = Flow("UDP", str(ipaddress.ip_address(address.host)), address.port)
        except ValueError:
            self._family = family_of(node.lab.bind)
            node.spawn(self._resolve_regularly())

    @property
    def flow(self) -> Flow:
        if not self._flow:
            raise LabError(f"the name {self.address.host} of the {self.name} does not resolve")
        return self._flow

    def is_at(self, flow: Flow) -> bool:
        return self._flow is not None and flow[1:] == self._flow[1:]

    def has_host(self, host: str) -> bool:
        return host.lower() == self.address.host or (self._flow is not None and host == self._flow.host)

    def is_named_by(self, uri: Uri) -> bool:
        return (uri.port or 5060) == self.address.port and self.has_host(uri.host)

    async def _resolve_regularly(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            with suppress(OSError):
                found = await loop.getaddrinfo(*self.address, family=self._family, type=socket.SOCK_DGRAM)
                self._flow = Flow("UDP", str(found[0][4][0]), self.address.port)
            await asyncio.sleep(RESOLVE_INTERVAL if self._flow else 0.5)
