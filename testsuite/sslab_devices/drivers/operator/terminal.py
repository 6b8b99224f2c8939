"""Prompts the operator in the terminal."""

import asyncio
import os
import termios
from collections.abc import Callable
from contextlib import suppress

from sslab.text import printable
from sslab.v1 import device_pb2 as pb
from sslab_devices.actions import DeviceError

STDIN = 0
HINT = "    Then type d (done; Enter alone will do), n (not supported) or f (failed), and any remark."
REPLIES = {
    **dict.fromkeys(("", "d", "done"), pb.ACTION_OUTCOME_DONE),
    **dict.fromkeys(("n", "not"), pb.ACTION_OUTCOME_NOT_SUPPORTED),
    **dict.fromkeys(("f", "failed"), pb.ACTION_OUTCOME_FAILED),
}


def has_keyboard(terminal: int = STDIN) -> bool:
    """Whether the terminal can be read. A background job that read it would be stopped."""
    with suppress(OSError):
        return os.tcgetpgrp(terminal) in (os.getpgrp(), 0)
    return os.isatty(terminal)


class TerminalDesk:
    def __init__(self, tell: Callable[[str], None], terminal: int = STDIN) -> None:
        self._tell = tell
        self._terminal = terminal

    async def ask(self, prompt: str, *, wants_indication: bool) -> pb.PerformResponse:
        """With no keyboard it returns at once, and the case learns from the wire what was done."""
        if not has_keyboard(self._terminal):
            self._tell(f">>> {printable(prompt)}")
            return pb.PerformResponse(outcome=pb.ACTION_OUTCOME_DONE)
        termios.tcflush(self._terminal, termios.TCIFLUSH)  # What was typed before is no reply to this.
        self._tell(f">>> {printable(prompt)}")
        outcome, remark = await self._reply()
        if outcome == pb.ACTION_OUTCOME_DONE and wants_indication:
            self._tell("    What did the device show? Enter alone if nothing.")
            return pb.PerformResponse(outcome=outcome, shown=await self._line())
        return pb.PerformResponse(outcome=outcome, shown=remark)

    async def _reply(self) -> tuple[pb.ActionOutcome.ValueType, str]:
        while True:
            self._tell(HINT)
            word, _, remark = (await self._line()).partition(" ")
            # "not allowed" is more likely what the device showed.
            if word.lower() in REPLIES and (word.lower() != "not" or remark.lower() == "supported"):
                return REPLIES[word.lower()], remark.strip()

    async def _line(self) -> str:
        loop = asyncio.get_running_loop()
        typed = asyncio.Event()
        blocking = os.get_blocking(self._terminal)
        loop.add_reader(self._terminal, typed.set)
        try:
            await typed.wait()
            line = os.read(self._terminal, 4096)  # A terminal gives a line at a time, of at most this.
        except OSError:
            line = b""
        finally:
            loop.remove_reader(self._terminal)
            os.set_blocking(self._terminal, blocking)  # uvloop changes it, and standard output shares it.
        if not line:
            raise DeviceError("the operator's terminal was closed")
        return line.decode(errors="replace").strip()
