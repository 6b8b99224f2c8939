"""A user's program, run once for each request, within limits of time and output."""

import asyncio
import contextlib
import json
import os
import socket
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from sslab.text import printable
from sslab_devices.actions import DeviceError, Unsupported
from sslab_devices.drivers.driver import MAX_OUTPUT

NOT_SUPPORTED = 3
KEEPER = Path(__file__).with_name("keeper.py")
ENDING_TIME = 5.0


class Program:
    """A user's program. Processes left by a successful call live until `close`; others are ended."""

    def __init__(self, command: Sequence[str], directory: Path, timeout: float) -> None:
        self._command = command
        self._directory = directory
        self._timeout = timeout
        self._keeper: tuple[asyncio.subprocess.Process, socket.socket] | None = None
        self._starting = asyncio.Lock()
        self._outputs: list[_Output] = []

    async def run(self, request: Mapping[str, object], what: str) -> str:
        """Returns its standard output. Raises DeviceError or Unsupported."""
        link = await self._link()
        flooded = asyncio.Event()
        out, err = _Output(flooded.set), _Output(flooded.set)
        self._outputs = [*(each for each in self._outputs if not each.closed), out, err]
        with _call(link, request, out, err) as call:
            try:
                status = await self._status(call, flooded)
                shown, complaint = out.text(), err.text()
                if flooded.is_set():
                    raise DeviceError(f"the control command printed more than {MAX_OUTPUT} octets")
                if status not in (0, NOT_SUPPORTED):
                    last_words = printable((complaint.strip() or shown.strip())[-300:])
                    raise DeviceError(
                        f"the control command ended with status {status} on `{what}`"
                        + (f": {last_words}" if last_words else "")
                    )
            except BaseException:
                await _end(call)
                raise
        if status == NOT_SUPPORTED:
            raise Unsupported(f"the control command does not support: {what}")
        return shown

    def printed_so_far(self) -> str:
        """The latest call's standard output."""
        return self._outputs[-2].text() if self._outputs else ""

    async def close(self) -> None:
        if self._keeper:
            (process, link), self._keeper = self._keeper, None
            link.close()
            await process.wait()
        for output in self._outputs:
            output.close()

    async def _link(self) -> socket.socket:
        """One keeper serves the whole run, so a command may tell runs apart by its parent's id."""
        async with self._starting:
            if self._keeper and self._keeper[0].returncode is not None:
                await self.close()
            if not self._keeper:
                self._keeper = await self._start_keeper()
            return self._keeper[1]

    async def _start_keeper(self) -> tuple[asyncio.subprocess.Process, socket.socket]:
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                process = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-I", "-S", str(KEEPER), str(theirs.fileno()), *self._command),
                    stdin=asyncio.subprocess.DEVNULL,
                    stdout=asyncio.subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    cwd=self._directory,
                    start_new_session=True,
                )
            except OSError as error:
                ours.close()
                raise DeviceError(f"cannot start {self._command[0]}: {error}") from None
        return process, ours

    async def _status(self, call: socket.socket, flooded: asyncio.Event) -> int | None:
        """The exit status, or None if the program printed too much to be waited for."""
        line = asyncio.ensure_future(asyncio.get_running_loop().sock_recv(call, 1024))
        waits = [line, asyncio.ensure_future(flooded.wait())]
        try:
            done, _ = await asyncio.wait(waits, timeout=self._timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
            await asyncio.gather(*waits, return_exceptions=True)
        if not done:
            raise DeviceError(f"the control command did not end within ixit.timeout ({self._timeout:g} s)")
        if line not in done:
            return None
        if line.exception() or not (report := line.result().decode().strip()):
            raise DeviceError("the control command's parent process was killed")
        if not report.lstrip("-").isdigit():
            raise DeviceError(f"cannot start {self._command[0]}: {report}; check its #! line")
        return int(report)


def _call(link: socket.socket, request: Mapping[str, object], *outputs: "_Output") -> socket.socket:
    """Has the keeper start the command. The request is far smaller than a pipe's or a socket's buffer."""
    variables = {
        f"SSLAB_{key.upper()}": value if isinstance(value, str) else json.dumps(value)
        for key, value in request.items()
    }
    stdin, feed = os.pipe()
    os.write(feed, json.dumps(request).encode() + b"\n")
    os.close(feed)
    ours, theirs = socket.socketpair()
    ours.sendall(json.dumps(variables).encode() + b"\n")
    ours.setblocking(False)
    descriptors = [stdin, *(each.inlet for each in outputs), theirs.detach()]
    with contextlib.suppress(OSError):  # A keeper that has just died shows as a call that closes.
        socket.send_fds(link, [b"."], descriptors)
    for each in descriptors:
        os.close(each)
    return ours


async def _end(call: socket.socket) -> None:
    with contextlib.suppress(OSError):
        call.send(b".")
        async with asyncio.timeout(ENDING_TIME):
            while await asyncio.get_running_loop().sock_recv(call, 1024):
                pass


class _Output:
    """A pipe that is read without waiting for its end, which a background process may hold open."""

    def __init__(self, on_flood: Callable[[], None]) -> None:
        self._outlet, self.inlet = os.pipe()
        self.closed = False
        self._data = bytearray()
        self._on_flood = on_flood
        os.set_blocking(self._outlet, False)
        asyncio.get_running_loop().add_reader(self._outlet, self._read)

    def text(self) -> str:
        while not self.closed and len(self._data) <= MAX_OUTPUT and self._read():
            pass
        return self._data.decode(errors="replace")

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            asyncio.get_running_loop().remove_reader(self._outlet)
            os.close(self._outlet)

    def _read(self) -> bool:
        try:
            chunk = os.read(self._outlet, 65536)
        except BlockingIOError:
            return False
        if not chunk:
            self.close()
        if len(self._data) <= MAX_OUTPUT:
            self._data += chunk
        if len(self._data) > MAX_OUTPUT:
            self._on_flood()
        return True
