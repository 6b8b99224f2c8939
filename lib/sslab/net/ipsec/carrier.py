"""Transport-mode ESP in user space.

UDP is wrapped and unwrapped here. TCP is the kernel's: its segments pass through a TUN device, on which each
set of associations has an IPv4 alias. So a connection belongs to one set, whatever the outer addresses are.
"""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import cycle

from sslab.net.ipsec.associations import Associations, Pair
from sslab.net.ipsec.devices import ADDRESSES, Tun, esp_socket
from sslab.net.ports import family_of
from sslab.protocols import esp
from sslab.protocols.esp import TCP, UDP, EspError
from sslab.protocols.sip.errors import SipError

MAX_SETS = 20_000
_LARGEST = 2**16 + 100


class Carrier:
    def __init__(
        self,
        host: str,
        on_datagram: Callable[[Pair, bytes], None],
        on_refusal: Callable[[Pair, bytes, str], None],
    ) -> None:
        """Raises OSError. `on_refusal` gets a packet that was discarded, and the reason."""
        self.inbound: dict[int, Pair] = {}
        """By SPI."""
        self.aliases: dict[str, Associations] = {}
        self.listening_port = 0
        """Where TCP for the server port goes, on the TUN device."""
        self.on_wire: Callable[[Pair, bytes], list[bytes]] = lambda pair, packet: [packet]
        """What is sent in place of each packet."""
        self._on_datagram = on_datagram
        self._on_refusal = on_refusal
        self._numbers = cycle(range(2, ADDRESSES - 1))
        self._raw: dict[int, socket.socket] = {}
        loop = asyncio.get_running_loop()
        with ExitStack() as exits:
            self.tun = Tun()
            exits.callback(self.tun.close)
            loop.add_reader(self.tun.descriptor, self._read_tun)
            exits.callback(loop.remove_reader, self.tun.descriptor)
            for each in ("::", "0.0.0.0") if host == "::" else (host,):
                raw = self._raw[family_of(each)] = exits.enter_context(esp_socket(each))
                loop.add_reader(raw.fileno(), self._read_esp, raw)
                exits.callback(loop.remove_reader, raw.fileno())
            self._exits = exits.pop_all()

    def close(self) -> None:
        self._exits.close()

    def install(self, associations: Associations) -> None:
        if len(self.aliases) >= MAX_SETS:
            raise SipError("there are too many security associations", 503)
        associations.alias = next(
            alias for alias in map(self.tun.address, self._numbers) if alias not in self.aliases
        )
        associations.server.inner_port = self.listening_port
        self.aliases[associations.alias] = associations
        for pair in associations.client, associations.server:
            self.inbound[pair.inbound.spi] = pair

    def remove(self, associations: Associations) -> None:
        if self.aliases.pop(associations.alias, None):
            del self.inbound[associations.own.spi_c], self.inbound[associations.own.spi_s]
            associations.alias = ""

    def send(self, pair: Pair, protocol: int, segment: bytes) -> None:
        """Raises OSError and EspError."""
        packet = pair.outbound.seal(protocol, esp.addressed(protocol, segment, pair.own, pair.far))
        host = pair.far[0]
        for each in self.on_wire(pair, packet):
            with suppress(BlockingIOError):
                self._raw[family_of(host)].sendto(each, (host, 0))

    def _read_esp(self, raw: socket.socket) -> None:
        """Every raw socket gets every ESP packet, so one with an unknown SPI may be another program's."""
        try:
            packet, (host, *_) = raw.recvfrom(_LARGEST)
        except OSError:
            return
        if raw.family == socket.AF_INET:
            packet = esp.ipv4_payload(packet)
        pair = self.inbound.get(esp.spi_of(packet))
        if pair and host == pair.far[0]:
            try:
                self._unwrap(pair, packet)
            except EspError as error:
                self._on_refusal(pair, packet, f"an ESP packet was discarded, since {error}")

    def _unwrap(self, pair: Pair, packet: bytes) -> None:
        protocol, segment = pair.inbound.open(packet)
        source, destination = esp.ports_of(protocol, segment)
        if (source, destination) != (pair.far[1], pair.own[1]):
            raise EspError(
                f"it goes from port {source} to {destination}, "
                f"and its SPI is for port {pair.far[1]} to {pair.own[1]}"
            )
        if protocol == UDP:
            self._on_datagram(pair, segment[8 : int.from_bytes(segment[4:6])])
        elif pair.inner_port and len(segment) < 2**16 - 20:
            alias, host = pair.owner.alias, self.tun.host
            segment = esp.addressed(TCP, segment, (alias, source), (host, pair.inner_port))
            with suppress(OSError):
                os.write(self.tun.descriptor, esp.ipv4(TCP, segment, alias, host))

    def _read_tun(self) -> None:
        """What is lost here, TCP sends again."""
        with suppress(OSError, EspError):
            packet = os.read(self.tun.descriptor, _LARGEST)
            if packet[0] >> 4 != 4 or packet[9] != TCP or socket.inet_ntoa(packet[12:16]) != self.tun.host:
                return
            if associations := self.aliases.get(socket.inet_ntoa(packet[16:20])):
                segment = esp.ipv4_payload(packet)
                source, destination = esp.ports_of(TCP, segment)
                for pair in associations.client, associations.server:
                    if destination == pair.far[1] and _is_current(pair, source, segment):
                        self.send(pair, TCP, segment)


def _is_current(pair: Pair, port: int, segment: bytes) -> bool:
    """A pair has room for one connection, so a SYN from the client port takes the place of any other."""
    if pair is pair.owner.client and segment[13] & 0x12 == 0x02:
        pair.inner_port = port
    return port == pair.inner_port
