"""SIPp as a phone of the lab, on loopback and free ports. The scenarios are in scenarios/."""

import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.lab import DOMAIN
from tests.support.ports import free_port
from tests.support.tools import need

SCENARIOS = Path(__file__).with_name("scenarios")
STOCK = ("uac", "uas")
SECONDS = 20


def digest(password):
    return f"password={password}"


def aka(k, op, amf=b"\x80\x00"):
    """SIPp takes no OPc, no K or OP with an octet 00, 0a or 5b, and only a SIM with nonzero_res."""
    return f"aka_K=0x{k.hex()} aka_OP=0x{op.hex()} aka_AMF=0x{amf.hex()}"


class Sipp:
    """One subscriber on one port. Each run is a new process, and so over TCP a new connection.

    A scenario is the name of a stock one, or names of files that run one after the other in one process.
    Keyword arguments fill in the files' {fields}. A run gives the text of the messages sent and received.
    """

    def __init__(self, folder, cscf, name, credentials, transport="udp", domain=DOMAIN):
        self.port, self._media_port = free_port(), free_port()
        self._folder = folder / f"sipp-{self.port}"
        self._folder.mkdir()
        self._cscf = cscf
        self._transport = transport
        self._fields = {"name": name, "domain": domain, "credentials": credentials}

    def run(self, *scenario, **fields):
        with self._started(scenario, fields):
            pass
        return self.messages

    @contextmanager
    def listening(self, *scenario, **fields):
        """Runs a callee's scenario, which must complete once the block has."""
        with self._started(scenario, fields) as process:
            while process.poll() is None and not self._is_bound():
                time.sleep(0.01)  # SIPp gives no sign that it listens.
            try:
                yield self
            except AssertionError as error:
                error.add_note(f"The callee's SIPp:\n{self._report()}")
                raise

    @property
    def messages(self):
        return self._read("messages")

    @contextmanager
    def _started(self, scenario, fields):
        command = [need("sipp"), str(self._cscf), *self._scenario(scenario, self._fields | fields)]
        options = {
            "-t": {"udp": "u1", "tcp": "t1"}[self._transport],
            "-i": "127.0.0.1",
            "-p": self.port,
            "-mi": "127.0.0.1",
            "-mp": self._media_port,
            "-ci": "127.0.0.1",
            "-cp": self.port + 1,
            "-s": fields.get("callee", "service"),
            "-auth_uri": self._fields["domain"],
            "-m": 1,
            "-r": 1000,
            "-timeout": SECONDS,
            "-message_file": "messages",
            "-error_file": "errors",
        }
        command += [str(word) for option in options.items() for word in option]
        command += ["-bind_local", "-nostdin", "-timeout_error", "-trace_msg", "-trace_err"]
        with ExitStack() as stack:
            output = stack.enter_context((self._folder / "output").open("w"))
            process = stack.enter_context(
                subprocess.Popen(command, cwd=self._folder, stdout=subprocess.DEVNULL, stderr=output)
            )
            stack.callback(process.kill)
            yield process
            assert process.wait(SECONDS + 5) == 0, self._report()

    def _report(self):
        return "\n".join(map(self._read, ("output", "messages")))

    def _scenario(self, names, fields):
        if names[0] in STOCK:
            return ["-sn", *names]
        steps = "".join((SCENARIOS / f"{name}.xml").read_text() for name in names).format(**fields)
        (self._folder / "scenario.xml").write_text(f'<?xml version="1.0"?>\n<scenario>\n{steps}</scenario>\n')
        return ["-sf", "scenario.xml"]

    def _is_bound(self):
        state = {"udp": "07", "tcp": "0A"}[self._transport]
        return (
            f"0100007F:{self.port:04X} 00000000:0000 {state}"
            in Path("/proc/net", self._transport).read_text()
        )

    def _read(self, name):
        path = self._folder / name
        return path.read_text(errors="replace") if path.exists() else ""
