"""CPU a call: SIPp calls SIPp through each system."""

import csv
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvloop

from bench.speed.client import connected
from bench.speed.measure import PASSWORD, Invalid, Row, cpu_seconds, kamailio, lab, server, started, tool
from bench.speed.xcap import SIMSERVS
from sslab.config.wiring import Address
from sslab.protocols.sip.transactions import TIMEOUT
from tests.support.lab import DOMAIN
from tests.support.ports import free_port
from tests.support.sipp import SCENARIOS, digest

CALLER, CALLEE = "user0", "user1"
SECONDS = 3
IDLE_SECONDS = 3
RATE = 200
AT_ONCE = 20
"""On a busy machine the caller slows down, instead of overloading the system."""
SIPPY = Path(sys.prefix, "sippy")
SIPPY_RATE = 100
"""It loses calls above this."""


def live_rules() -> bytes:
    """Every rule with a condition is switched on. None matches an answered call within the home country."""
    document = re.sub(rb"(/>)<rule-deactivated/>", rb"\1", SIMSERVS.document)
    return document.replace(b"<target></target>", b"<target>tel:+15550000002</target>")


def _with_transactions(call: str) -> str:
    """Else SIPp takes a repeated 200 for the INVITE as the answer to a BYE that never arrived."""
    call = re.sub(r"(<send[^>]*)(><!\[CDATA\[\s*(INVITE|BYE))", r'\1 start_txn="\3"\2', call)
    call = re.sub(r"(<send[^>]*)(><!\[CDATA\[\s*ACK)", r'\1 ack_txn="INVITE"\2', call)
    *invite, bye = call.split("<recv ")
    return '<recv response_txn="INVITE" '.join(invite) + '<recv response_txn="BYE" ' + bye


def _for_sippy(steps: str) -> str:
    """SIPp misreads sippy's Contact, and sippy can pass a 180 on after the 200."""
    steps = steps.replace("[next_url]", "sip:[remote_ip]:[remote_port]")
    return re.sub(r"(?s)<send><!\[CDATA\[\s*SIP/2.0 180.*?</send>", "", steps)


class Phone:
    def __init__(self, folder: Path, name: str, adapt: Callable[[str], str] = str) -> None:
        self._adapt = adapt
        self.folder = folder / name
        self.folder.mkdir(parents=True)
        self.name = name
        self.port = free_port()

    def command(self, scenario: str) -> list[object]:
        fields = {"name": self.name, "domain": DOMAIN, "callee": CALLEE, "credentials": digest(PASSWORD)}
        steps = (SCENARIOS / f"{scenario}.xml").read_text().format(**fields)
        steps = steps.replace(";transport=[transport]", "")  # sippy does not know UDP in capitals.
        steps = self._adapt(_with_transactions(steps) if scenario == "call" else steps)
        path = self.folder / f"{scenario}.xml"
        path.write_text(f'<?xml version="1.0"?>\n<scenario>\n{steps}</scenario>\n')
        command: list[object] = [tool("sipp"), "-sf", path, "-nostdin", "-bind_local", "-buff_size", 4 << 20]
        command += ["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1"]
        command += ["-p", self.port, "-mp", free_port(), "-cp", free_port()]
        # A 100 that comes after the 200 is no failure. A call whose 200 does not come still is.
        return [*command, "-default_behaviors", "all,-abortunexp"]

    def run(self, scenario: str, address: Address, rate: int, count: int) -> None:
        statistics = self.folder / "statistics.csv"
        statistics.unlink(missing_ok=True)
        command = [*self.command(scenario), address, "-r", rate, "-m", count, "-l", AT_ONCE]
        command += ["-auth_uri", DOMAIN, "-recv_timeout", 10_000, "-timeout", 120]
        command += ["-trace_stat", "-stf", statistics]
        subprocess.run(list(map(str, command)), cwd=self.folder, capture_output=True)
        rows = (
            list(csv.DictReader(statistics.read_text().splitlines(), delimiter=";"))
            if statistics.exists()
            else []
        )
        if failed := count - int(rows[-1]["SuccessfulCall(C)"] if rows else 0):
            raise Invalid(f"{failed} of {count} {scenario}s failed through {self.folder.parent.name}")


@dataclass
class System:
    address: Address
    pid: int
    caller: Phone
    rate: int = RATE

    def call(self, seconds: int) -> None:
        self.caller.run("call", self.address, self.rate, self.rate * seconds)


@contextmanager
def _answering(callee: Phone) -> Iterator[None]:
    with server(callee.command("answer"), callee.folder / "sipp.log", callee.port, "udp"):
        yield


@contextmanager
def proxy(folder: Path) -> Iterator[System]:
    callee = Phone(folder, CALLEE)
    next_hop = f"sip:127.0.0.1:{callee.port}"
    with _answering(callee), kamailio(folder, "proxy.cfg", "udp", CALLEE=next_hop) as (address, pid):
        yield System(address, pid, Phone(folder, CALLER))


@contextmanager
def sippy(folder: Path) -> Iterator[System]:
    callee, port = Phone(folder, CALLEE, _for_sippy), free_port()
    command = ["env", "SIPLOG_BEND=none", f"PYTHONPATH={SIPPY}", sys.executable, "-m", "sippy.b2bua_simple"]
    # Without -n its next hop is an address on the LAN.
    command += ["-n", f"127.0.0.1:{callee.port}", "-f", "-l", "127.0.0.1", "-p", str(port)]
    with _answering(callee), server(command, folder / "sippy.log", port, "udp") as pid:
        yield System(Address("127.0.0.1", port), pid, Phone(folder, CALLER, _for_sippy), SIPPY_RATE)


@contextmanager
def own(folder: Path, *, services: bool) -> Iterator[System]:
    async def store_rules(user: str) -> None:
        async with connected(running["xcap"]) as client:
            await client.request(user, "PUT", SIMSERVS.path(user), SIMSERVS.content_type, live_rules())

    caller, callee = Phone(folder, CALLER), Phone(folder, CALLEE)
    with started(*lab(folder / "lab", 3, "" if services else "application_server: none")) as running:
        for phone in (caller, callee):
            phone.run("register", running["sip"], 1000, 1)
            uvloop.run(store_rules(phone.name))
        with _answering(callee):
            yield System(running["sip"], running.process.pid if services else running.pid("cscf"), caller)


def costs(systems: list[System], rounds: int) -> list[float]:
    """Milliseconds a call, up to the end of the last transaction, less what each system uses when idle."""

    def reading() -> tuple[float, list[float]]:
        return time.monotonic(), [cpu_seconds(system.pid) for system in systems]

    time.sleep(1)  # They have only just started.
    idle_from, idle = reading()
    time.sleep(IDLE_SECONDS)
    start, before = reading()
    for system in systems * rounds:
        system.call(SECONDS)
    time.sleep(TIMEOUT + 1)
    end, after = reading()
    share = (end - start) / (start - idle_from)
    return [
        (last - first - (first - zero) * share) / (system.rate * SECONDS * rounds) * 1000
        for system, zero, first, last in zip(systems, idle, before, after, strict=True)
    ]


def measure(folder: Path, rounds: int) -> Iterator[Row]:
    with ExitStack() as exits:
        systems = [
            exits.enter_context(each)
            for each in (
                own(folder / "cscf", services=False),
                proxy(folder / "kamailio"),
                own(folder / "lab", services=True),
                sippy(folder / "sippy"),
            )
        ]
        cscf, base, whole, b2bua = costs(systems, rounds)
    yield Row("CPU a call, CSCF alone", "ms", cscf, "Kamailio", base, "at most", 3)
    yield Row("CPU a call, CSCF alone", "ms", cscf, "sippy", b2bua, "under", 1)
    yield Row("CPU a call, whole lab with both users' services", "ms", whole, "Kamailio", base, "at most", 8)
