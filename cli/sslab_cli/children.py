"""A service's process, as its supervisor holds it.

The two share a socket, on the child's standard input. Each learns of the other's death by its closing.
"""

import asyncio
import contextlib
import gc
import os
import signal
import socket
import sys
from pathlib import Path

from sslab.config.labfile import Lab
from sslab.config.wiring import ALL_SERVICES, Wiring
from sslab_cli import serving

STOP_TIMEOUT = 30.0


class Child:
    def __init__(self, pid: int, link: socket.socket) -> None:
        self._pid = pid
        self._link = link
        self._status: int | None = None
        link.setblocking(False)

    @classmethod
    def fork(cls, name: str, lab: Lab, wiring: Wiring, data: Path) -> "Child":
        """Starts a service that shares this process's imports. Safe only before any event loop or channel."""
        ours, theirs = socket.socketpair()
        sys.stdout.flush()
        gc.freeze()  # Else the collector writes to every page, and the processes share none.
        if not (pid := os.fork()):
            os.dup2(theirs.fileno(), 0)
            os.closerange(3, os.sysconf("SC_OPEN_MAX"))
            serving.run(name, lab, wiring, data, supervised=True)
        theirs.close()
        return cls(pid, ours)

    @classmethod
    async def spawn(cls, name: str, lab: Lab, wiring: Wiring, data: Path) -> "Child":
        ours, theirs = socket.socketpair()
        addresses = {f"SSLAB_ADDRESS_{each.upper()}": str(wiring.get(each, "")) for each in ALL_SERVICES}
        command = [
            sys.executable,
            "-P",
            "-m",
            "sslab_cli",
            "serve",
            name,
            "--supervised",
            "--data",
            str(data),
        ]
        with theirs:
            actions = [(os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)]
            child = cls(
                os.posix_spawn(command[0], command, os.environ | addresses, file_actions=actions), ours
            )
        # The subscribers, with their keys, go to the store alone.
        settings = lab if name == "hss" else lab.model_copy(update={"subscribers": ()})
        with contextlib.suppress(OSError):  # It has died already, which `wait` will tell.
            await asyncio.get_running_loop().sock_sendall(ours, settings.model_dump_json().encode() + b"\n")
        return child

    async def wait(self) -> int:
        """Returns the process's exit status, or minus the signal that ended it."""
        if self._status is None:
            with contextlib.suppress(OSError):
                await asyncio.get_running_loop().sock_recv(self._link, 1)
            self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self._link.close()
        return self._status

    async def stop(self) -> None:
        if self._status is None:
            os.kill(self._pid, signal.SIGTERM)
            try:
                await asyncio.wait_for(self.wait(), STOP_TIMEOUT)
            except TimeoutError:
                os.kill(self._pid, signal.SIGKILL)
                await self.wait()
