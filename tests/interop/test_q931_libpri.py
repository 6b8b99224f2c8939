"""The network side against libpri, with no lab in between."""

import json
import os
import signal
import socket
import subprocess
import sys
from ctypes import c_char, c_void_p
from functools import partial
from pathlib import Path

import pytest

from examples.libpri import libpri
from sslab.protocols.cug import Operation
from sslab.protocols.q931 import Access, AccessListener, CallListener, Number, State, Type, supplementary
from sslab.protocols.timers import Timers
from tests.support.libpri import PATIENCE, Terminal, need_libpri, until

DEBUG_APDU = 1 << 8


class Exchange(AccessListener):
    def __init__(self, wire, terminal):
        self.terminal = terminal
        self.access = Access(Timers(), wire.send, self, network=True)
        self.until = partial(until, others={wire: lambda: self.access.receive(wire.recv(1000))})
        self.messages, self.incoming = [], []

    def on_setup(self, call):
        self.incoming.append(call)
        (call.proceed if call.complete else call.acknowledge)()

    def on_message(self, message):
        self.messages.append(message.type)

    def wait(self, kind):
        return self.until(kind, self.terminal)

    def settle(self):
        """Whatever either end had sent is handled once a RESTART of an idle channel is acknowledged."""
        for _ in range(2):
            self.terminal.call("pri_reset", 20)
            self.wait(libpri.RESTART_ACK)


@pytest.fixture
def exchange():
    with socket.socket(type=socket.SOCK_DGRAM) as wire:
        wire.bind(("127.0.0.1", 0))
        with Terminal(*wire.getsockname()) as terminal:
            wire.connect(terminal.wire.getsockname())
            made = Exchange(wire, terminal)
            made.wait(libpri.LINK_UP)
            yield made
            made.settle()
            assert made.access.free_channels == 30


def test_calls_from_libpri_past_the_wrap_of_the_link(exchange):
    for index in range(100, 150):
        exchange.terminal.dial("1002", libpri.cug_facility(index, True))
        exchange.wait(libpri.PROCEEDING)
        call = exchange.incoming.pop()
        invoke = supplementary.invoke_of(call.setup, supplementary.CUG_CALL)
        assert (call.called.digits, supplementary.read_cug_call(invoke)) == ("1002", Operation(index, True))
        call.clear(87, [supplementary.cug_error(invoke.id, 87)])
        assert exchange.wait(libpri.HANGUP_REQUEST).cause == 87
    assert Type.STATUS not in exchange.messages


def test_overlap_sending_and_clearing_by_libpri(exchange):
    exchange.terminal.call("pri_set_overlapdial", 1)
    outgoing = exchange.terminal.dial("10", complete=False)
    exchange.wait(libpri.SETUP_ACK)
    exchange.terminal.call("pri_information", c_void_p(outgoing), c_char(b"7"))
    exchange.settle()
    (call,) = exchange.incoming
    assert call.called.digits == "107"
    call.connect()
    exchange.wait(libpri.ANSWER)
    exchange.terminal.hang_up(outgoing)
    exchange.wait(libpri.HANGUP)


def test_a_call_to_libpri_with_status_and_restart(exchange):
    call = exchange.access.setup(CallListener(), Number("1002"), calling=Number("1001", presentation=0))
    ring = exchange.wait(libpri.RING)
    assert (ring.calling, ring.called, ring.channel) == ("1001", "1002", 31)
    exchange.terminal.ring(ring)
    exchange.terminal.answer(ring)
    exchange.settle()
    call.enquire()
    exchange.settle()
    assert (call.state.name, exchange.messages.count(Type.STATUS)) == ("ACTIVE", 1)
    exchange.access.restart()
    exchange.wait(libpri.RESTART)


def test_libpri_reads_call_deflection(exchange):
    exchange.terminal.call("pri_facility_enable")
    exchange.terminal.call("pri_set_debug", DEBUG_APDU)
    exchange.terminal.dial("1002")
    exchange.wait(libpri.PROCEEDING)
    (call,) = exchange.incoming
    call.facility([supplementary.call_deflection(1, Number("1003"), True)])
    call.clear()
    exchange.wait(libpri.HANGUP_REQUEST)
    log = "".join(exchange.terminal.log)
    assert "ROSE_ETSI_CallDeflection" in log
    assert 'unknownPartyNumber Context Specific [0 0x00] = "1003"' in log
    assert "presentationAllowedDivertedToUser Boolean(1 0x01) = 1" in log


def test_the_control_command_answers():
    need_libpri()
    with socket.socket(type=socket.SOCK_DGRAM) as wire:
        wire.bind(("127.0.0.1", 0))
        wire.settimeout(PATIENCE)
        address = "{}:{}".format(*wire.getsockname())
        request = {"action": "answer", "isdn": address, "sip": address, "private_identity": "pbx"}
        command = [sys.executable, Path(libpri.__file__).with_name("control.py")]
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, start_new_session=True) as control:
            try:
                control.stdin.write(json.dumps(request))
                control.stdin.close()
                sabme, peer = wire.recvfrom(1000)
                access = Access(
                    Timers(), lambda frame: wire.sendto(frame, peer), AccessListener(), network=True
                )
                access.receive(sabme)
                assert control.wait(PATIENCE) == 0
                call = access.setup(CallListener(), Number("1002"))
                while call.state not in (State.ACTIVE, State.NULL):
                    access.receive(wire.recv(1000))
                assert call.state is State.ACTIVE
            finally:
                os.killpg(control.pid, signal.SIGKILL)
