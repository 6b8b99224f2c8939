"""What the trials read from a lab."""

import asyncio
import re
import time
from collections.abc import Awaitable
from pathlib import Path

from sslab.config.wiring import SERVICES
from sslab.net.rpc import connect
from sslab.v1.node_pb2 import ReadGaugesRequest
from sslab.v1.node_pb2_grpc import NodeServiceStub
from tests.support.lab import RunningLab

DRAIN_SECONDS = 120
"""A transaction outlives its last message by 32 s, and a call may be given up after as long."""
TRANSACTIONS = "sslab.sip.transactions"


class Broken(Exception):
    """The lab did not keep a promise."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Broken(otherwise)


async def together(*work: Awaitable[None]) -> None:
    """Raises the first error only once all have ended, so that none outlives the lab."""
    for outcome in await asyncio.gather(*work, return_exceptions=True):
        if isinstance(outcome, Exception):
            raise outcome


def channel_to(lab: RunningLab, service: str):
    return connect(lab["control" if service == "collector" else f"{service}.grpc"], f"the {service} service")


def resident_megabytes(lab: RunningLab) -> dict[str, int]:
    statuses = {name: Path(f"/proc/{lab.pid(name)}/status").read_text() for name in SERVICES}
    return {name: int(re.search(r"VmRSS:\s+(\d+)", text)[1]) // 1024 for name, text in statuses.items()}


async def held(lab: RunningLab) -> dict[tuple[str, str], int]:
    """The gauges that are not zero, by service and name."""
    found = {}
    for service in SERVICES:
        async with channel_to(lab, service) as channel:
            gauges = (await NodeServiceStub(channel).ReadGauges(ReadGaugesRequest())).gauges
        found |= {(service, name): value for name, value in gauges.items() if value}
    return found


async def until_empty(lab: RunningLab, *, ignoring: str = "") -> None:
    deadline = time.monotonic() + DRAIN_SECONDS
    while left := {key: value for key, value in (await held(lab)).items() if key[1] != ignoring}:
        require(time.monotonic() < deadline, f"left behind after {DRAIN_SECONDS} s: {left}")
        await asyncio.sleep(0.5)
    print("nothing is left behind")
