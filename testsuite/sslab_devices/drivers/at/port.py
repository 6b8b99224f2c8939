"""Opens the line to a modem, as a file descriptor that does not block."""

import asyncio
import fcntl
import os
import socket
import termios
import tty
from pathlib import Path

from sslab.config.wiring import Address
from sslab_devices.actions import DeviceError


async def open_port(where: Path | Address, baud: int) -> int:
    try:
        return _serial(where, baud) if isinstance(where, Path) else await _tcp(where)
    except BlockingIOError:
        raise DeviceError(f"another program holds {where}") from None
    except termios.error:
        raise DeviceError(f"{where} is no serial port, or cannot run at {baud} baud") from None
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise DeviceError(f"cannot reach the modem at {where}: {reason}") from None


def _serial(path: Path, baud: int) -> int:
    """8N1, raw, with no flow control."""
    port = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        fcntl.flock(port, fcntl.LOCK_EX | fcntl.LOCK_NB)
        tty.setraw(port, termios.TCSANOW)
        modes = termios.tcgetattr(port)
        modes[tty.CFLAG] &= ~(termios.CSTOPB | termios.CRTSCTS)
        modes[tty.CFLAG] |= termios.CLOCAL | termios.CREAD
        modes[tty.ISPEED] = modes[tty.OSPEED] = getattr(termios, f"B{baud}")
        termios.tcsetattr(port, termios.TCSANOW, modes)
        termios.tcflush(port, termios.TCIOFLUSH)
    except BaseException:
        os.close(port)
        raise
    return port


async def _tcp(address: Address) -> int:
    loop = asyncio.get_running_loop()
    refusal = OSError()
    for family, kind, _, _, target in await loop.getaddrinfo(*address, type=socket.SOCK_STREAM):
        with socket.socket(family, kind) as connection:
            connection.setblocking(False)
            try:
                await loop.sock_connect(connection, target)
            except OSError as error:
                refusal = error
            else:
                return os.dup(connection.fileno())
    raise refusal
