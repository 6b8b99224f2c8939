"""A lab of real processes, started as a user starts it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from sslab.config.labfile import Ports
from sslab.config.wiring import Address

SSLAB = [sys.executable, "-m", "sslab_cli"]
DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"


def sslab(*arguments, **options):
    return subprocess.run(
        [*SSLAB, *map(str, arguments)], capture_output=True, text=True, timeout=150, **options
    )


def memory_folder():
    """A temporary folder in memory if there is room, which a container may not have; otherwise on disk."""
    roomy = os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 2**30
    return tempfile.TemporaryDirectory(prefix="sslab-", dir="/dev/shm" if roomy else None)


class RunningLab:
    """`sslab up` on free ports. `lab["xcap"]` and `lab["hss.grpc"]` are the addresses that it printed."""

    def __init__(self, data, config=None, env=None, command=SSLAB):
        self.data = data
        self.addresses = {}
        free = {f"SSLAB_PORT_{port.upper()}": "0" for port in Ports.model_fields}
        self.process = subprocess.Popen(
            [*command, "up", "--data", str(data), *(["--config", str(config)] if config else [])],
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | free | (env or {}),
            start_new_session=True,
        )
        for line in self.process.stdout:
            if line == "sslab: ready\n":
                return
            name, address = line.split()
            self.addresses[name] = Address.parse(address, name)
        raise RuntimeError(f"sslab up ended with status {self.process.wait()}")

    def __getitem__(self, name):
        return self.addresses[name]

    def url(self, port, path=""):
        return f"http://{self[port]}{path}"

    def pid(self, service):
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split()
        return next(
            int(pid)
            for pid in children
            if f"sslab serve {service}" in Path(f"/proc/{pid}/cmdline").read_text()
        )

    def kill(self):
        """kill -9 of the supervisor and every service."""
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.terminate()
        self.process.wait()
        self.process.stdout.close()
