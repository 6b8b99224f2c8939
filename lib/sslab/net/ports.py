"""Binding ports, with errors that name the port."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from sslab.config.wiring import Address
from sslab.errors import UsageError


@contextmanager
def binding(key: str, address: Address) -> Iterator[None]:
    """Explains a failure to bind the port that the lab file calls `key`."""
    try:
        yield
    except OSError as error:
        port = f"port {address.port} ({key})"
        if error.errno == errno.EADDRINUSE:
            message = (
                f"{port} is in use on {address.host}: stop what uses it, or set ports.{key} in the lab file"
            )
        elif error.errno == errno.EACCES:
            message = f"{port} needs privileges: set ports.{key} in the lab file to 1024 or above"
        else:
            message = f"cannot bind {port} on {address.host}: {error.strerror}; check `bind` in the lab file"
        raise UsageError(message) from None


def family_of(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET
