"""Relays that put a send hook on the lab's server and gateway, so that they pass for somebody else's."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress

from sslab.config.wiring import Address
from sslab.net.clock import LoopTimers
from sslab.net.sip_shell import bind_udp
from sslab.protocols import lapd
from sslab_devices.outlet import Outlet
from sslab_devices.reference.isdn.line import Line, Plug

MAX_DATAGRAM = 65535


class _Port:
    """A free UDP port on loopback."""

    def __init__(self, receive: Callable[[bytes, Address], None]) -> None:
        self._socket = bind_udp(Address("127.0.0.1", 0))
        self._receive = receive
        self.address = Address(*self._socket.getsockname())
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def send(self, data: bytes, to: Address) -> None:
        with suppress(OSError):
            self._socket.sendto(data, to)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _read(self) -> None:
        with suppress(OSError):
            data, sender = self._socket.recvfrom(MAX_DATAGRAM)
            self._receive(data, Address(*sender))


class IscRelay:
    """Stands for the server towards the suite's S-CSCF, and for that towards the server.

    It rewrites their addresses in every message, so that neither can send anything past it.
    """

    def __init__(self, server: Address, outlet: Outlet) -> None:
        self._server = server
        self._outlet = outlet
        self._outer = _Port(self._from_suite)
        self._inner: dict[Address, _Port] = {}
        """For each S-CSCF of the case."""
        self.address = self._outer.address

    def close(self) -> None:
        for port in self._outer, *self._inner.values():
            port.close()

    def _from_suite(self, data: bytes, scscf: Address) -> None:
        if scscf not in self._inner:
            self._inner[scscf] = _Port(lambda data, _: self._from_server(data, scscf))
        inner = self._inner[scscf]
        inner.send(_readdressed(data, {self.address: self._server, scscf: inner.address}), self._server)

    def _from_server(self, data: bytes, scscf: Address) -> None:
        outward = {self._server: self.address, self._inner[scscf].address: scscf}
        if (
            f"127.0.0.1:{self._inner[scscf].address.port}".encode() in data
        ):  # Else it is a late one of another run.
            for each in self._outlet.outgoing(data):
                self._outer.send(_readdressed(each, outward), scscf)


def _readdressed(data: bytes, addresses: dict[Address, Address]) -> bytes:
    ports = {b"%d" % old.port: b"%d" % new.port for old, new in addresses.items()}
    return re.sub(
        rb"(127\.0\.0\.1:|rport=)(\d+)", lambda found: found[1] + ports.get(found[2], found[2]), data
    )


class AccessRelay:
    """Ends LAPD towards the suite's terminal and towards the gateway, and passes the Q.931 messages on."""

    def __init__(self, line: Callable[[], Awaitable[Line]], outlet: Outlet) -> None:
        """`line` is asked at the terminal's first frame, by when the case has leased the subscriber."""
        self._line = line
        self._timers = LoopTimers()
        self._port = _Port(self._from_terminal)
        self._plug: Plug | None = None
        self._plugging: asyncio.Task[None] | None = None
        self._terminal: Address | None = None
        upward, self._downward = _Passing(Outlet()), _Passing(outlet)
        self._lower = lapd.Link(
            self._timers, lambda f: self._port.send(f, self._terminal), upward, network=True
        )
        self._upper = lapd.Link(self._timers, lambda f: self._plug.send(f), self._downward, network=False)
        upward.onward, self._downward.onward = self._upper, self._lower
        self.address = self._port.address

    def close(self) -> None:
        if self._plugging:
            self._plugging.cancel()
        if self._plug:
            self._upper.release()
            self._plug.close()
        self._timers.close()
        self._port.close()

    def _from_terminal(self, frame: bytes, sender: Address) -> None:
        if not self._plugging and lapd.is_sabme(frame):
            self._terminal = sender
            self._plugging = asyncio.create_task(self._plug_in(frame))
        elif self._downward.up.is_set() and sender == self._terminal:
            self._lower.receive(frame)

    async def _plug_in(self, sabme: bytes) -> None:
        self._plug = await Plug.into(await self._line())
        self._plug.on_frame = self._upper.receive
        self._upper.establish()
        await self._downward.up.wait()
        self._lower.receive(sabme)


class _Passing(lapd.Listener):
    onward: lapd.Link

    def __init__(self, outlet: Outlet) -> None:
        self.up = asyncio.Event()
        self._outlet = outlet

    def on_established(self) -> None:
        self.up.set()

    def on_message(self, data: bytes) -> None:
        for each in self._outlet.outgoing(data):
            self.onward.send(each)
