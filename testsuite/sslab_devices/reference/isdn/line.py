"""The line to an ISDN access, which carries one LAPD frame in each UDP datagram."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Self

from sslab.config.wiring import Address
from sslab.errors import LabError

PATCH_TRIES = 5
PATCH_WAIT = 1.0
MAX_DATAGRAM = 2048


class Line(NamedTuple):
    address: Address
    token: bytes = b""
    """On the lab's shared port, the datagram that claims the access."""


class Plug:
    """A UDP socket that is connected to one line."""

    def __init__(self, connected: socket.socket, token: bytes) -> None:
        self.near = Address(*connected.getsockname()[:2])
        self.far = Address(*connected.getpeername()[:2])
        self.on_frame: Callable[[bytes], None] = lambda frame: None
        self._socket = connected
        self._token = token
        self._patched = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(connected, self._read)

    @classmethod
    async def into(cls, line: Line) -> Self:
        plug = cls(await _connect(line.address), line.token)
        try:
            if line.token:
                await plug._patch()
        except BaseException:
            plug.close()
            raise
        return plug

    def send(self, frame: bytes) -> None:
        with suppress(OSError):  # As a frame lost on the line.
            self._socket.send(frame)

    def close(self) -> None:
        self._loop.remove_reader(self._socket)
        self._socket.close()

    async def _patch(self) -> None:
        for _ in range(PATCH_TRIES):
            self.send(self._token)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._patched.wait(), PATCH_WAIT)
                return
        raise LabError(f"the lab's isdn port does not answer at {self.far}; it takes UDP")

    def _read(self) -> None:
        try:
            data = self._socket.recv(MAX_DATAGRAM)
        except OSError:
            return
        if data == self._token:
            self._patched.set()
        else:
            self.on_frame(data)


async def _connect(address: Address) -> socket.socket:
    connected = None
    try:
        found = await asyncio.get_running_loop().getaddrinfo(*address, type=socket.SOCK_DGRAM)
        # IPv4 first: that is what a lab binds by default.
        family, kind, _, _, destination = min(found, key=lambda each: each[0] != socket.AF_INET)
        connected = socket.socket(family, kind)
        connected.setblocking(False)
        connected.connect(destination)
    except OSError as error:
        if connected:
            connected.close()
        raise LabError(f"cannot reach the ISDN access at {address}: {error.strerror}") from None
    return connected
