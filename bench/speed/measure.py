"""What the lines share: a row of the table, other programs, and readings of a tree of processes."""

import operator
import re
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sslab.config.wiring import Address
from tests.support.lab import RunningLab
from tests.support.ports import free_port

PASSWORD = "bench-secret"
_GOALS = {"at most": operator.le, "under": operator.lt, "at least": operator.ge}


class Invalid(Exception):
    """The line has no figure: a tool is missing, or a run, call or request failed."""


@dataclass
class Row:
    measure: str
    unit: str
    figure: float
    baseline_name: str
    baseline: float
    goal: str
    limit: float

    @property
    def met(self) -> bool:
        return _GOALS[self.goal](self.figure / self.baseline, self.limit)

    def __str__(self) -> str:
        figure, baseline = (f"{each:,.{0 if each >= 100 else 2}f}" for each in (self.figure, self.baseline))
        return (
            f"| {self.measure} | {figure} {self.unit} | {self.baseline_name}: {baseline} {self.unit} "
            f"| {self.figure / self.baseline:.2f} | {self.goal} {self.limit:g} "
            f"| {'yes' if self.met else 'no'} |"
        )


def tool(name: str) -> str:
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin"):
        return path
    raise Invalid(f"{name} is not installed")


def lab(folder: Path, subscribers: int, settings: str = "") -> tuple[Path, Path]:
    """The data directory and the lab file for a `RunningLab`. Its subscribers are user0, user1 and so on."""
    folder.mkdir()
    entries = (
        f'  - {{name: user{n}, number: "+1555{n:07}", imsi: "00101{n:010}", sip_auth: digest, '
        f'password: {PASSWORD}, sim: {{k: "{n:032x}", opc: "{n:032x}"}}}}\n'
        for n in range(subscribers)
    )
    (folder / "lab.yaml").write_text(f"{settings}\nsubscribers:\n{''.join(entries)}")
    return folder / "data", folder / "lab.yaml"


def started(data: Path, config: Path | None = None) -> RunningLab:
    try:
        return RunningLab(data, config)
    except RuntimeError as error:
        raise Invalid(str(error)) from None


@contextmanager
def server(command: Sequence[object], log: Path, port: int, transport: str) -> Iterator[int]:
    """Gives its process id once it has bound the port."""
    words = [str(word) for word in command]
    with log.open("w") as out, subprocess.Popen(words, stdout=out, stderr=out, cwd=log.parent) as process:
        try:
            while f"0100007F:{port:04X} 00000000:0000" not in Path("/proc/net", transport).read_text():
                if process.poll() is not None:
                    raise Invalid(f"{log.stem} did not start: {' '.join(log.read_text().split())[:300]}")
                time.sleep(0.02)
            yield process.pid
        finally:
            process.terminate()


@contextmanager
def kamailio(folder: Path, config: str, transport: str, **defines: str) -> Iterator[tuple[Address, int]]:
    port = free_port()
    command = [tool("kamailio"), "-f", Path(__file__).with_name(config), "-DD", "-E", "-Y", folder]
    command += ["-m", 512, "-b", 4 << 20, "-l", f"{transport}:127.0.0.1:{port}"]
    for name, value in defines.items():
        command += ["-A", f'{name}="{value}"']
    with server(command, folder / "kamailio.log", port, transport) as pid:
        yield Address("127.0.0.1", port), pid


def tree(pid: int) -> list[int]:
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [pid, *(each for child in children for each in tree(int(child)))]


def cpu_seconds(pid: int) -> float:
    """As clock_getcpuclockid(3) gives it: /proc/PID/stat counts the same time, but in steps of 10 ms."""
    return sum(time.clock_gettime(~each << 3 | 2) for each in tree(pid))


def pss_megabytes(pid: int) -> float:
    rollups = "".join(Path(f"/proc/{each}/smaps_rollup").read_text() for each in tree(pid))
    return sum(map(int, re.findall(r"(?m)^Pss: +(\d+)", rollups))) * 1024 / 1e6
