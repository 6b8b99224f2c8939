"""Holds a lab's ports from before its services start until it stops, so that no other lab takes one."""

import errno
import random
import socket
import sys

from sslab.config.wiring import Address
from sslab.errors import UsageError
from sslab.net.ports import binding, family_of

# Below the range that the kernel gives to outgoing connections.
FREE_RANGE = range(20000, 32000)
UDP_TOO = {"sip", "isc", "isdn", "dns", "gRPC"}
"""The ISDN gateway speaks SIP over UDP on the number of its gRPC port."""


class Reservations:
    def __init__(self) -> None:
        self._held: list[socket.socket] = []

    def take(self, key: str, address: Address) -> int:
        """Checks the port that the lab file calls `key`, or picks one for port 0."""
        with binding(key, address):
            if address.port:
                self._hold(key, address, chosen=False)
                return address.port
            for port in random.SystemRandom().sample(FREE_RANGE, 200):
                try:
                    self._hold(key, Address(address.host, port), chosen=True)
                except OSError as error:
                    if error.errno != errno.EADDRINUSE:
                        raise
                else:
                    return port
        raise UsageError(f"no free port for {key} from {FREE_RANGE.start} to {FREE_RANGE.stop}")

    def close(self) -> None:
        while self._held:
            self._held.pop().close()

    def _hold(self, key: str, address: Address, *, chosen: bool) -> None:
        """Linux lets a service listen beside an idle socket when both have SO_REUSEADDR.

        A chosen port is bound without it, which fails beside another lab's idle socket. A given port is
        bound with it, which succeeds beside the closed connections of this lab's last run.
        """
        if key in UDP_TOO:
            with socket.socket(family_of(address.host), socket.SOCK_DGRAM) as probe:
                probe.bind(address)
        held = socket.socket(family_of(address.host))
        self._held.append(held)
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, not chosen)
        held.bind(address)
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        if sys.platform != "linux":
            held.close()
