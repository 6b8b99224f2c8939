"""What ESP in user space needs of Linux: a raw socket for the packets, and a TUN device for TCP."""

import fcntl
import ipaddress
import os
import socket
import struct

from sslab.net.ports import family_of
from sslab.protocols.esp import ESP

MTU = 1300
"""With ESP and an IPv6 header round it, a TCP segment stays below 1400 octets."""
ADDRESSES = 2**16

_TUNSETIFF, _IFF_TUN, _IFF_NO_PI, _IFF_UP = 0x400454CA, 0x0001, 0x1000, 0x0001
_SIOCSIFFLAGS, _SIOCSIFADDR, _SIOCSIFNETMASK, _SIOCSIFMTU = 0x8914, 0x8916, 0x891C, 0x8922
_RESERVED = ipaddress.IPv4Address("240.0.0.0")


class Tun:
    """A device with a /16 of its own from the reserved 240.0.0.0/4. It goes when it is closed."""

    def __init__(self) -> None:
        self.descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        try:
            request = struct.pack("16sH22x", b"sslab%d", _IFF_TUN | _IFF_NO_PI)
            name = fcntl.ioctl(self.descriptor, _TUNSETIFF, request)[:16].rstrip(b"\0")
            # The kernel gives the lowest free number, so no two devices have the same network.
            self._network = _RESERVED + int(name.removeprefix(b"sslab")) * ADDRESSES
            self.host = self.address(1)
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
                for command, value in (
                    (_SIOCSIFADDR, _sockaddr(self.host)),
                    (_SIOCSIFNETMASK, _sockaddr("255.255.0.0")),
                    (_SIOCSIFMTU, struct.pack("i", MTU)),
                    (_SIOCSIFFLAGS, struct.pack("H", _IFF_UP)),
                ):
                    fcntl.ioctl(control, command, struct.pack("16s24s", name, value))
        except OSError:
            self.close()
            raise

    def address(self, number: int) -> str:
        return str(self._network + number)

    def close(self) -> None:
        os.close(self.descriptor)


def esp_socket(host: str) -> socket.socket:
    """The kernel fragments what it sends, and reassembles what it receives."""
    raw = socket.socket(family_of(host), socket.SOCK_RAW, ESP)
    try:
        raw.setblocking(False)
        raw.bind((host, 0))
    except OSError:
        raw.close()
        raise
    return raw


def missing() -> str:
    """What this process lacks for IPsec; empty if nothing."""
    lacks = []
    try:
        esp_socket("127.0.0.1").close()
    except OSError as error:
        lacks.append(
            "CAP_NET_RAW" if isinstance(error, PermissionError) else f"a raw socket ({error.strerror})"
        )
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        lacks.append("access to /dev/net/tun")
    else:
        try:
            Tun().close()
        except OSError as error:
            refused = isinstance(error, PermissionError) and not error.filename
            lacks.append("CAP_NET_ADMIN" if refused else f"a TUN device from /dev/net/tun ({error.strerror})")
    return " and ".join(lacks)


def _sockaddr(host: str) -> bytes:
    return struct.pack("H2x4s", socket.AF_INET, socket.inet_aton(host))
