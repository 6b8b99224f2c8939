"""A shell on a pseudo-terminal, as a reader of the manual has."""

import os
import pty
import re
import shlex
import subprocess
import termios
from contextlib import suppress

PROMPT = re.compile(r"<status (\d+)>\Z")
STILL_RUNNING = re.compile(r"(sslab: ready|and any remark\.)\n\Z")
"""The last words of a lab that has started, and of a run that waits for its operator."""


class Terminal:
    def __init__(self, folder, env):
        self._master, slave = pty.openpty()
        settings = termios.tcgetattr(slave)
        settings[1] &= ~termios.ONLCR
        settings[3] &= ~termios.ECHO
        termios.tcsetattr(slave, termios.TCSANOW, settings)
        self._shell = subprocess.Popen(
            ["setsid", "--ctty", "bash", "--norc", "--noediting", "+o", "history"],
            cwd=folder,
            env=env | {"PS1": "<status $?>", "PS2": "", "TERM": "dumb"},
            stdin=slave,
            stdout=slave,
            stderr=slave,
        )
        os.close(slave)
        self._read()

    def type(self, text):
        """Types commands, or a reply to the running one. Returns what is printed until input is wanted."""
        line = text if self.status is None else f"eval {shlex.quote(text)}\n"
        os.write(self._master, line.encode())
        return self._read()

    def _read(self):
        """Sets `status` to the last command's exit status, or to None while it runs."""
        printed = b""
        while True:
            printed += os.read(self._master, 4096)
            text = printed.decode(errors="replace")
            if (prompt := PROMPT.search(text)) or STILL_RUNNING.search(text):
                self.status = int(prompt[1]) if prompt else None
                return PROMPT.sub("", text)

    def close(self):
        if self.status is None:
            with suppress(OSError):
                self.type("\x03")
        os.close(self._master)
        self._shell.wait()
