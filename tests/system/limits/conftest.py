"""One lab under a memory cap, and plain sockets to it."""

import resource
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.lab import RunningLab

SERVICES = ("cscf", "as", "xcap", "bsf", "msc", "collector")
HEADROOM = 256 << 20
"""What a service may allocate on top of what it has when it is ready, threads' stacks included."""
DESCRIPTORS = 1024


@pytest.fixture(scope="session")
def capped(tmp_path_factory):
    with RunningLab(tmp_path_factory.mktemp("capped")) as lab:
        lab.pids = [lab.pid(service) for service in SERVICES]
        for pid in lab.pids:
            data_pages = int(Path(f"/proc/{pid}/statm").read_text().split()[5])
            cap = data_pages * resource.getpagesize() + HEADROOM
            resource.prlimit(pid, resource.RLIMIT_DATA, (cap, cap))
            resource.prlimit(pid, resource.RLIMIT_NOFILE, (DESCRIPTORS, DESCRIPTORS))
        yield lab


@pytest.fixture
def connect(capped):
    """`connect(port, data)` gives a socket that has sent `data`. No service may have been restarted after."""
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(before[0], 2 * DESCRIPTORS), before[1]))
    with ExitStack() as stack:

        def opened(port, data=b""):
            # Well below every timeout of the lab: what is answered within it was not waited out.
            peer = stack.enter_context(socket.create_connection(capped[port], timeout=9))
            peer.sendall(data)
            return peer

        yield opened
    resource.setrlimit(resource.RLIMIT_NOFILE, before)
    assert [capped.pid(service) for service in SERVICES] == capped.pids
