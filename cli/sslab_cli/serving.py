"""`sslab serve`: one service in this process."""

import asyncio
import gc
import importlib
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

import uvloop
from setproctitle import setproctitle

from sslab.config.labfile import Lab
from sslab.config.wiring import ALL_SERVICES, EDGE, Address, Wiring, reachable, wiring_from_environment
from sslab.errors import UsageError
from sslab.observe import logs
from sslab.service.node import Node
from sslab_cli import settings
from sslab_cli.process import YOUNG_OBJECTS, exit_status_of

DRAIN = 4
"""Seconds that a stopping service has to finish its work; less than a supervisor or Docker waits."""


def serve(name: str, config: Path | None, data: Path, *, supervised: bool) -> None:
    """A supervised service reads its settings from standard input."""
    if name not in ALL_SERVICES:
        raise UsageError(f"there is no service {name!r}; the services are {', '.join(ALL_SERVICES)}")
    if not supervised:
        lab = settings.lab(config)
    elif line := sys.stdin.buffer.readline():
        lab = Lab.model_validate_json(line)
    else:
        return
    wiring = wiring_from_environment(
        Address(reachable(lab.bind), lab.ports.control), phone=lab.phone or name == EDGE
    )
    if name not in wiring:
        raise UsageError(f"SSLAB_ADDRESS_{name.upper()} is not set, though other services' addresses are")
    run(name, lab, wiring, data, supervised=supervised)


def run(name: str, lab: Lab, wiring: Wiring, data: Path, *, supervised: bool) -> NoReturn:
    """Ends the process itself: a fork must not run its supervisor's clean-up, and gRPC prints a traceback
    for each stream that the event loop's own clean-up cancels."""
    status = 2
    try:
        status = exit_status_of(lambda: _run(name, lab, wiring, data, supervised))
    finally:
        os._exit(status)


def _run(name: str, lab: Lab, wiring: Wiring, data: Path, supervised: bool) -> None:
    """A supervised service stops when its standard input closes."""
    if supervised:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the supervisor, which stops us in order.
        setproctitle(f"sslab serve {name}")
    logs.configure(name)
    drain = _drain_time()
    start = importlib.import_module(f"sslab_{name}.main").start
    # By default a full collection comes after a hundred young ones, by when dead cycles fill over 100 MB.
    gc.set_threshold(YOUNG_OBJECTS, 2, 2)

    async def main() -> None:
        loop = asyncio.get_running_loop()
        stop = asyncio.Event()
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        if supervised:
            # A new supervisor may want the ports at once, and all that was acknowledged is on disk.
            loop.add_reader(0, os._exit, 0)
        else:
            loop.add_signal_handler(signal.SIGINT, stop.set)
        await Node(name, lab, wiring, data).run(start, stop, drain=drain)

    uvloop.new_event_loop().run_until_complete(main())


def _drain_time() -> float:
    text = os.environ.get("SSLAB_DRAIN") or str(DRAIN)
    if not (text.isascii() and text.isdigit() and len(text) < 5):
        raise UsageError("SSLAB_DRAIN must be a whole number of seconds")
    return float(text)
