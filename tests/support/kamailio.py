"""Kamailio, with a configuration from examples/kamailio, on a free port of loopback."""

import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

from sslab.config.wiring import Address
from tests.support.ports import free_port
from tests.support.tools import need

EXAMPLES = Path(__file__).parents[2] / "examples" / "kamailio"
# With no hop left, Kamailio itself answers.
PROBE = (
    b"OPTIONS sip:127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:%d;branch=z9hG4bK1\r\nMax-Forwards: 0\r\n"
    b"From: <sip:probe@127.0.0.1>;tag=1\r\nTo: <sip:127.0.0.1>\r\nCall-ID: probe\r\nCSeq: 1 OPTIONS\r\n\r\n"
)


@contextmanager
def kamailio(folder, config, **defines):
    """Gives its address once it answers."""
    address = Address("127.0.0.1", free_port())
    command = [need("kamailio"), "-f", EXAMPLES / config, "-DD", "-E", "-Y", folder]
    for name, value in (defines | {"SIP_PORT": address.port}).items():
        command += ["-A", f"{name}={value}"]
    log = folder / "kamailio.log"
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            while not _answers(address):
                assert process.poll() is None, log.read_text()
            yield address
        finally:
            process.terminate()


def _answers(address):
    with socket.socket(type=socket.SOCK_DGRAM) as probe, suppress(TimeoutError):
        probe.bind(("127.0.0.1", 0))
        probe.settimeout(0.1)
        probe.sendto(PROBE % probe.getsockname()[1], tuple(address))
        return probe.recv(4096)
    return None
