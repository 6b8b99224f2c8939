"""kill -9 under writes loses nothing that was acknowledged, and the lab heals itself."""

import asyncio
import os
import random
import signal
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from grpc_health.v1 import health_pb2, health_pb2_grpc

from bench.soak.probes import channel_to, require, together
from bench.soak.repeats import SPECIFICATIONS, all_pass
from bench.soak.writers import REFUSALS, Writer, every_writer
from sslab.config.wiring import SERVICES
from sslab_runner.lab import LabClient
from tests.support.lab import RunningLab

WHOLE_LAB = "whole lab"
VICTIMS = (*SERVICES, WHOLE_LAB)
LATEST_KILL = 0.3
"""Seconds into the writes."""
IN_FLIGHT = 0.1
"""Seconds in which an acknowledgement that left before the kill still counts."""
HEALING = 60


async def run(
    folder: Path,
    kills: int,
    seed: int,
    victims: Sequence[str] = VICTIMS,
    patterns: Sequence[str] = SPECIFICATIONS,
) -> None:
    dice, writers = random.Random(seed), every_writer()
    plan = [victims[serial % len(victims)] for serial in range(kills)]
    dice.shuffle(plan)
    slowest = 0.0
    async with AsyncExitStack() as stack:
        lab = await stack.enter_async_context(attached(folder / "data", writers))
        await write_once(writers)
        for victim in plan:
            await _kill_under_writes(lab, victim, writers, dice.uniform(0, LATEST_KILL))
            began = time.monotonic()
            if victim == WHOLE_LAB:
                await stack.aclose()
                lab = await stack.enter_async_context(attached(folder / "data", writers))
            else:
                await until_healthy(lab, victim)
            await check_all(writers)
            await write_once(writers)
            slowest = max(slowest, time.monotonic() - began)
        print("kills:", dict(Counter(plan)))
        print("acknowledged:", {str(writer): writer.acknowledged for writer in writers})
        print(f"every kind of write worked again within {slowest:.1f} s")
        await asyncio.to_thread(all_pass, folder, *patterns, "--lab", lab["control"])


@asynccontextmanager
async def attached(data: Path, writers: Sequence[Writer]) -> AsyncIterator[RunningLab]:
    with RunningLab(data) as lab:
        async with LabClient.connect(lab["control"]) as client, AsyncExitStack() as stack:
            for writer in writers:
                stack.push_async_callback(writer.aclose)
                await writer.attach(lab, client)
            yield lab


async def until_healthy(lab: RunningLab, service: str) -> None:
    async with channel_to(lab, service) as channel:
        await _patiently(lambda: health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()))


async def check_all(writers: Sequence[Writer]) -> None:
    await together(*(_patiently(writer.check) for writer in writers))


async def write_once(writers: Sequence[Writer]) -> None:
    await together(*(_patiently(writer.write) for writer in writers))


async def _patiently(attempt: Callable[[], Awaitable[object]]) -> None:
    deadline = time.monotonic() + HEALING
    while True:
        try:
            await attempt()
            return
        except REFUSALS as error:
            require(time.monotonic() < deadline, f"the lab has not healed after {HEALING} s: {error!r}")
            await asyncio.sleep(0.1)


async def _kill_under_writes(lab: RunningLab, victim: str, writers: Sequence[Writer], delay: float) -> None:
    tasks = [asyncio.create_task(_write_until_refused(writer)) for writer in writers]
    await asyncio.sleep(delay)
    if victim == WHOLE_LAB:
        lab.kill()
    else:
        os.kill(lab.pid(victim), signal.SIGKILL)
    await asyncio.sleep(IN_FLIGHT)
    for task in tasks:
        task.cancel()
    await together(*tasks)


async def _write_until_refused(writer: Writer) -> None:
    with suppress(*REFUSALS):
        while not asyncio.current_task().cancelling():
            await writer.write()
