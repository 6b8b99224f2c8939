"""Commands that work on a lab that is already running."""

import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

import uvloop

from sslab.config.wiring import Address, is_loopback
from sslab.net.access import Access
from sslab_cli.supervisor import cancel_on_signals
from sslab_runner.lab import LabClient

T = TypeVar("T")

CONTAINER_TOKEN = Path(".sslab/token")
"""Where `make up` leaves the token that it made."""


def use(control: str, work: Callable[[LabClient], Awaitable[T]]) -> T:
    """Connects to the lab at `control`, the value of --lab, and does the work there."""

    async def connected() -> T:
        cancel_on_signals()
        async with LabClient.connect(address) as client:
            return await work(client)

    address = Address.parse(control, "--lab")
    if is_loopback(address.host) and not Access.from_environment().token and CONTAINER_TOKEN.is_file():
        os.environ["SSLAB_TOKEN_FILE"] = str(CONTAINER_TOKEN.absolute())
    return uvloop.run(connected())
