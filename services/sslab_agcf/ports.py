"""The UDP ports that carry frames."""

import asyncio
import errno
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from sslab.config.wiring import WILDCARDS, Address
from sslab.errors import UsageError
from sslab.net.sip_shell import bind_udp, source_address

log = logging.getLogger(__name__)

MAX_DATAGRAM = 2048
"""What is read of a datagram. It is far more than the longest frame, so a longer one is still refused."""


class Port:
    def __init__(self, address: Address, receive: Callable[[bytes, "FarEnd"], None]) -> None:
        """Raises OSError."""
        self._socket = bind_udp(address)
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self.address = Address(*self._socket.getsockname()[:2])
        self._loop.add_reader(self._socket, self._read)

    def send(self, data: bytes, to: tuple[Any, ...]) -> None:
        with suppress(OSError):  # As a frame lost on the line.
            self._socket.sendto(data, to)

    def close(self) -> None:
        self._loop.remove_reader(self._socket)
        self._socket.close()

    def _read(self) -> None:
        try:
            data, sender = self._socket.recvfrom(MAX_DATAGRAM)
        except OSError:
            return
        try:
            self._receive(data, FarEnd(self, sender))
        except Exception:
            log.exception("a frame on port %s could not be handled", self.address.port)


class FarEnd(NamedTuple):
    port: Port
    socket_address: tuple[Any, ...]

    @property
    def address(self) -> Address:
        return Address(self.socket_address[0].removeprefix("::ffff:"), self.socket_address[1])

    @property
    def near(self) -> Address:
        """The gateway, as this far end sees it."""
        own = self.port.address
        with suppress(OSError):
            if own.host in WILDCARDS:
                return Address(source_address(self.address.host), own.port)
        return own

    def send(self, data: bytes) -> None:
        self.port.send(data, self.socket_address)


def access_port(subscriber: str, address: Address, receive: Callable[[bytes, FarEnd], None]) -> Port:
    try:
        return Port(address, receive)
    except OSError as error:
        problem = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be bound ({error.strerror})"
        raise UsageError(
            f"port {address.port} (isdn.port of {subscriber}) {problem} on {address.host}: "
            "free it, or give the subscriber another"
        ) from None
