"""A lab as plain processes: starts a process a service, and restarts one that dies."""

import asyncio
import contextlib
import fcntl
import importlib
import signal
import sys
import time
from collections.abc import AsyncIterator, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import uvloop
from grpc_health.v1 import health_pb2, health_pb2_grpc

from sslab.config.labfile import Lab
from sslab.config.wiring import ALL_SERVICES, EDGE, SERVICES, Address, Wiring, reachable
from sslab.errors import LabError, UsageError
from sslab.net.access import Access
from sslab.net.rpc import connect
from sslab_cli.children import Child
from sslab_cli.reservations import Reservations
from sslab_cli.settings import with_ports

START_TIMEOUT = 120.0
MAX_RESTART_DELAY = 5.0
SHARED_IMPORTS = (
    "sslab.service.http",
    "sslab.service.sip",
    "sslab.protocols.xml",
    "sslab.protocols.diagnosis",
)


Process = tuple[str, Address]
"""A service's name, and the gRPC address of one of its replicas."""


class Supervisor:
    def __init__(self, lab: Lab, wiring: Wiring, data: Path, extra: Sequence[Process] = ()) -> None:
        """Make it before the event loop: on Linux it forks the services, which saves each its imports."""
        self.lab = lab
        self.wiring = wiring
        self._data = data
        self._processes = [*wiring.items(), *extra]
        self._children: dict[Process, Child] = {}
        if sys.platform == "linux":
            for module in SHARED_IMPORTS:
                importlib.import_module(module)
            self._children = {
                each: Child.fork(each[0], lab, wiring | dict([each]), data) for each in self._processes
            }

    @property
    def control(self) -> Address:
        return self.wiring["collector"]

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keeps the lab running. The block is entered once every service is healthy."""
        keepers: list[asyncio.Task[None]] = []
        try:
            for process in set(self._processes) - self._children.keys():
                await self._spawn(process)
            for process in self._processes:
                await self._until_healthy(process)
            keepers = [asyncio.create_task(self._restart_when_dead(process)) for process in self._processes]
            yield
        finally:
            await _cancel(*keepers)
            await asyncio.gather(*(child.stop() for child in self._children.values()))

    async def _spawn(self, process: Process) -> None:
        self._children[process] = await Child.spawn(
            process[0], self.lab, self.wiring | dict([process]), self._data
        )

    async def _until_healthy(self, process: Process) -> None:
        name, address = process
        async with connect(address, f"the {name} service") as channel:
            check = health_pb2_grpc.HealthStub(channel).Check  # type: ignore[attr-defined]
            healthy = asyncio.ensure_future(check(health_pb2.HealthCheckRequest(), timeout=START_TIMEOUT))
            ended = asyncio.ensure_future(self._children[process].wait())
            try:
                await asyncio.wait([healthy, ended], return_when=asyncio.FIRST_COMPLETED)
                if ended.done():
                    raise LabError(f"the {name} service did not start")
                healthy.result()
            finally:
                await _cancel(healthy, ended)

    async def _restart_when_dead(self, process: Process) -> None:
        delay = 0.0
        while True:
            started = time.monotonic()
            status = await self._children[process].wait()
            delay = 0.05 if time.monotonic() - started > 2 else min(2 * delay + 0.1, MAX_RESTART_DELAY)
            await asyncio.sleep(delay)
            print(
                f"sslab: the {process[0]} service ended with status {status}; restarting it", file=sys.stderr
            )
            await self._spawn(process)


async def _cancel(*tasks: "asyncio.Future[Any]") -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


@contextlib.contextmanager
def supervised(lab: Lab, data: Path, services: Collection[str] = SERVICES) -> Iterator[Supervisor]:
    """A lab on ports that it holds. It always has the collector and the subscriber store."""
    Access.from_environment().require_token_on(lab.bind)
    services = [*services, EDGE] if lab.phone else services
    needed = {each for name in services for each in ALL_SERVICES[name].needs}
    names = [name for name in ALL_SERVICES if name in {"collector", "hss", *services, *needed}]
    with contextlib.closing(Reservations()) as reservations:
        keys = [key for name in names for key in ALL_SERVICES[name].ports]
        lab = with_ports(
            lab, {key: reservations.take(key, Address(lab.bind, getattr(lab.ports, key))) for key in keys}
        )
        wiring = {"collector": Address(reachable(lab.bind), lab.ports.control)}

        def inner(name: str) -> Process:
            return name, Address("127.0.0.1", reservations.take("gRPC", Address("127.0.0.1", 0)))

        wiring.update(map(inner, names[1:]))
        extra = [inner(name) for name in names for _ in range(1, lab.replicas.of(name))]
        with _locked(data):
            yield Supervisor(lab, wiring, data, extra)


@contextlib.contextmanager
def _locked(data: Path) -> Iterator[None]:
    try:
        data.mkdir(parents=True, exist_ok=True)
        lock = (data / "lock").open("w")
    except OSError as error:
        raise UsageError(f"cannot keep state in {data}: {error.strerror}; give another --data") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"another lab keeps its state in {data}; give another --data") from None
        yield


def cancel_on_signals() -> None:
    """The first SIGINT or SIGTERM cancels the current task. Later ones leave its clean-up alone."""
    task = asyncio.current_task()
    assert task
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())


def up(lab: Lab, data: Path) -> None:
    async def run() -> None:
        cancel_on_signals()
        with contextlib.suppress(asyncio.CancelledError):
            async with supervisor.running():
                for name, address in supervisor.wiring.items():
                    for key in ALL_SERVICES[name].ports:
                        print(f"{key:<12}{Address(lab.bind, getattr(supervisor.lab.ports, key))}")
                    if name != "collector":
                        print(f"{name + '.grpc':<12}{address}")
                print("sslab: ready", flush=True)
                await asyncio.Event().wait()

    with supervised(lab, data) as supervisor:
        uvloop.run(run())
