"""Calls in bulk: SIPp's between two phones, and the reference devices' between SIP and ISDN."""

import asyncio
import csv
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

from bench.soak.probes import Broken, require
from sslab.protocols.q931 import Type
from sslab.v1.hss_pb2 import ProvisionRequest, Subscription
from sslab_devices.reference.isdn.terminal import Terminal
from sslab_devices.reference.sip.phone import Phone
from sslab_runner.lab import LabClient
from sslab_runner.leases import leased, new_subscription
from tests.support.ports import free_port
from tests.support.sip import SipPeer
from tests.support.tools import need

CALL_SECONDS = 40
SIPP_BUFFER = 4 * 1024 * 1024


class SippPair:
    """SIPp's stock caller and callee, each registered on a port of its own."""

    def __init__(self, client: LabClient, folder: Path) -> None:
        self._client = client
        self._folder = folder
        self._caller, self._callee = new_subscription("caller"), new_subscription("callee")
        self._ports = {"uac": free_port(), "uas": free_port()}

    @classmethod
    @asynccontextmanager
    async def registered(cls, client: LabClient, folder: Path) -> AsyncIterator["SippPair"]:
        pair = cls(client, folder)
        await client.subscribers.Provision(ProvisionRequest(subscriptions=[pair._caller, pair._callee]))
        # Else the stock callee gives a call up when a retransmitted INVITE crosses its 200.
        command = [*pair._command("uas"), "-default_behaviors", "all,-abortunexp"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as callee:
            try:
                yield pair
            finally:
                callee.kill()

    async def place(self, calls: int, *, rate: int, at_once: int) -> Counter[str]:
        """How many were `completed`, how many refused with each status, and how many `lost` otherwise."""
        await self._register(self._caller, self._ports["uac"])
        await self._register(self._callee, self._ports["uas"])
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        options = f"-s {self._callee.subscriber.name} -m {calls} -r {rate} -l {at_once} -trace_error_codes"
        options += f" -trace_stat -stf statistics -recv_timeout {CALL_SECONDS}s {self._client.address('sip')}"
        caller = await asyncio.create_subprocess_exec(
            *self._command("uac"),
            *options.split(),
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            require(await caller.wait() in (0, 1), f"SIPp ended with status {caller.returncode}")
        finally:
            if caller.returncode is None:
                caller.kill()
        *_, last = csv.DictReader((folder / "statistics").read_text().splitlines(), delimiter=";")
        codes = "".join(path.read_text() for path in folder.glob("*_error_codes.csv"))
        outcomes = Counter(re.findall(r"\b([3-6]\d\d),", codes), completed=int(last["SuccessfulCall(C)"]))
        return outcomes + Counter(lost=calls - outcomes.total())

    def _command(self, role: str) -> list[str]:
        options = f"-sn {role} -p {self._ports[role]} -mp {free_port()} -cp {free_port()} -nostdin"
        options += f" -i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 -bind_local -buff_size {SIPP_BUFFER}"
        return [need("sipp"), *options.split()]

    async def _register(self, subscription: Subscription, port: int) -> None:
        async with SipPeer(self._client.address("sip")) as peer:
            response = await peer.register(subscription, {"Contact": f"<sip:sipp@127.0.0.1:{port}>"})
        require(response.status == 200, f"REGISTER got {response.status}")


async def over_isdn(client: LabClient, calls: int) -> None:
    """Leases a phone and a terminal, which call each other: answered each way, cancelled, and busy."""
    sip, isdn = new_subscription("phone"), new_subscription("isdn")
    isdn.subscriber.isdn_access = True
    async with leased(client, temporary=[sip, isdn]):
        phone = await Phone.open(client.network_of(sip.subscriber), sip)
        terminal = await Terminal.open(await client.line_of(isdn.subscriber))
        try:
            await phone.register()
            await terminal.establish()
            pair = _MixedPair(phone, sip.subscriber.number, terminal, isdn.subscriber.number)
            for serial in range(calls):
                async with asyncio.timeout(CALL_SECONDS):
                    await (pair.from_isdn if serial % 2 else pair.to_isdn)(answered=serial % 4 < 2)
        except TimeoutError:
            raise Broken(f"a call between SIP and ISDN did not end within {CALL_SECONDS} s") from None
        finally:
            await terminal.close()
            await phone.close()


class _MixedPair:
    def __init__(self, phone: Phone, phone_number: str, terminal: Terminal, terminal_number: str) -> None:
        self._phone, self._phone_number = phone, phone_number
        self._terminal, self._terminal_number = terminal, terminal_number
        self._news = asyncio.Event()
        terminal.on_news = self._news.set

    async def to_isdn(self, *, answered: bool) -> None:
        self._terminal.on_incoming = lambda call: call.core.connect() if answered else call.core.alert()
        call = self._phone.call(f"tel:{self._terminal_number}")
        response = await (call.final() if answered else call.progress())
        require(response.status == (200 if answered else 180), f"a call to ISDN got {bytes(response)}")
        await call.hang_up()
        await self._until(lambda: not self._terminal.access.calls)

    async def from_isdn(self, *, answered: bool) -> None:
        self._phone.on_incoming = lambda call: call.answer() if answered else call.reject(486)
        call = self._terminal.call(self._phone_number.removeprefix("+"))
        await self._until(lambda: call.released or call.first(Type.CONNECT, Type.DISCONNECT))
        require(bool(call.first(Type.CONNECT)) == answered, f"a call from ISDN got {call.received}")
        self._terminal.hang_up()
        await (await self._phone.incoming()).ended()
        await self._until(lambda: call.released)

    async def _until(self, holds: Callable[[], object]) -> None:
        while not holds():
            self._news.clear()
            await self._news.wait()
