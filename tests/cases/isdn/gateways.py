"""Gateways for the cases to judge: a wrong one in front of the lab's, and the lab's as somebody else's."""

import asyncio
import copy
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial

from sslab.config.devicefile import DeviceFile, GatewayAccess, Ixit, Reference
from sslab.config.labfile import Lab, Ports
from sslab.config.wiring import Address
from sslab.net.clock import LoopTimers
from sslab.net.rpc import connect
from sslab.protocols import lapd
from sslab.protocols.q931 import Id, Message, elements
from sslab.service.node import Node
from sslab.v1.agcf_pb2 import PatchAccessRequest
from sslab.v1.agcf_pb2_grpc import AccessServiceStub
from sslab.v1.collector_pb2 import Verdict
from sslab_agcf.main import start
from sslab_agcf.ports import Port
from sslab_cases import CASES
from sslab_devices.reference.isdn.line import Line, Plug
from sslab_runner.catalogue import select
from sslab_runner.run import Run
from tests.support.observers import Unobserved
from tests.support.ports import free_port

LOOPBACK = "127.0.0.1"
NUMBERS = ("+15550201", "+15550202")


def case_id(name):
    return f"103975/CUG_{name}/isdn" if name[0] in "NU" else f"lab/isdn/{name}"


async def run(client, names, device=None, jobs=8):
    """The reports, by case id."""
    started = await Run.start(client, device, Unobserved())
    await started.judge_all(select(CASES, [case_id(name) for name in names]), jobs=jobs)
    return {report.result.id: report for report in started.reports}


def verdict(report):
    """Such as "pass" or "fail 2"."""
    name = Verdict.Name(report.result.verdict).removeprefix("VERDICT_").lower()
    return f"{name} {report.result.failed_step}".strip()


def unchanged(message):
    return [message]


def with_element(message, element):
    kept = [each for each in message.elements if each.id != element.id]
    return replace(message, elements=tuple(sorted([*kept, element], key=lambda each: each.id)))


def without(message, element_id):
    return replace(message, elements=tuple(each for each in message.elements if each.id != element_id))


def on(kind, change, when=lambda message: True):
    """An edit: `change` gives the messages that go in place of each such message."""
    return lambda message: change(message) if message.type == kind and when(message) else [message]


def drops(kind, when=lambda message: True):
    return on(kind, lambda message: [], when)


def strips(kind, element_id):
    return on(kind, lambda message: [without(message, element_id)])


def sets(kind, element, when=lambda message: True):
    return on(kind, lambda message: [with_element(message, element)], when)


def causes(old, new):
    def edit(message):
        found = message.find(Id.CAUSE) and elements.cause_of(message) == old
        return [with_element(message, elements.cause(new)) if found else message]

    return edit


class Panel:
    """A UDP port of its own for an access on the shared port. Each SABME patches the access anew."""

    def __init__(self, line):
        self.port = Port(Address(LOOPBACK, 0), self._receive)
        self.plug = self.terminal = self._patching = None
        self._line = line

    def from_terminal(self, frame):
        self.plug.send(frame)

    def from_gateway(self, frame):
        self.terminal.send(frame)

    def close(self):
        self.port.close()
        if self.plug:
            self.plug.close()

    def _receive(self, frame, sender):
        if sender != self.terminal and lapd.is_sabme(frame):
            if self.plug:
                self.plug.close()
            self.terminal, self.plug = sender, None
            self._patching = asyncio.create_task(self._patch(frame))
        elif self.plug:
            self.from_terminal(frame)

    async def _patch(self, sabme):
        self.plug = await Plug.into(await self._line())
        self.plug.on_frame = self.from_gateway
        self.from_terminal(sabme)


class Tamperer(Panel):
    """It ends the link on both sides, and edits the messages on their way `up` to the gateway or `down`."""

    def __init__(self, line, up=unchanged, down=unchanged):
        super().__init__(line)
        self._timers = LoopTimers()
        upward, downward = _Passes(up), _Passes(down)
        self._lower = lapd.Link(self._timers, lambda f: self.terminal.send(f), upward, network=True)
        self._upper = lapd.Link(self._timers, lambda f: self.plug.send(f), downward, network=False)
        upward.to, downward.to = self._upper, self._lower

    def from_terminal(self, frame):
        if lapd.is_sabme(frame):
            self._upper.establish()
        self._lower.receive(frame)

    def from_gateway(self, frame):
        self._upper.receive(frame)

    def to_terminal(self, message):
        self._lower.send(bytes(message))

    def close(self):
        self._timers.close()
        super().close()


class _Passes(lapd.Listener):
    def __init__(self, edit):
        self._edit = edit

    def on_message(self, data):
        for message in self._edit(Message.parse(data)):
            self.to.send(bytes(message))


async def judge_tampered(client, name, **edits):
    """The case takes the tampered gateway for the lab's own."""
    async with AsyncExitStack() as exits:

        async def line_of(subscriber):
            tamperer = Tamperer(partial(client.line_of, subscriber), **edits)
            exits.callback(tamperer.close)
            return Line(tamperer.port.address)

        tampered = copy.copy(client)
        tampered.line_of = line_of
        file = DeviceFile(name="tampered", reference=Reference(), ixit=Ixit(timeout=3, silence=0.5))
        return (await run(tampered, [name], file))[case_id(name)]


@asynccontextmanager
async def outside_gateway(lab, sip_port, folder, **edits):
    """The lab's gateway in this process, where a test can break it. Gives its device file."""
    ports = Ports(sip=lab["sip"].port, gateway=sip_port, isdn=free_port())
    wiring = {name: lab[f"{name}.grpc"] for name in ("hss", "cscf")}
    wiring |= {"collector": lab["control"], "agcf": Address(LOOPBACK, free_port())}
    stop = asyncio.Event()
    node = Node("agcf", Lab(ports=ports, subscribers=[]), wiring, folder)
    running = asyncio.create_task(node.run(start, stop))
    async with AsyncExitStack() as exits:
        exits.push_async_callback(asyncio.wait_for, running, 10)
        exits.callback(stop.set)
        stub = AccessServiceStub(
            await exits.enter_async_context(connect(wiring["agcf"], "gateway", node.tracer))
        )

        async def line(number):
            patched = await stub.PatchAccess(PatchAccessRequest(subscriber=number), wait_for_ready=True)
            return Line(Address(LOOPBACK, ports.isdn), patched.token)

        accesses = []
        for number in NUMBERS:
            panel = Tamperer(partial(line, number), **edits) if edits else Panel(partial(line, number))
            exits.callback(panel.close)
            accesses.append(GatewayAccess(number=number, address=str(panel.port.address)))
        yield DeviceFile(name="gateway", gateway=accesses, ixit=Ixit(silence=0.05))
