"""The life of the P-CSCF's associations, on a clock that the test moves."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from sslab.config.labfile import Ipsec
from sslab.net.ipsec.associations import Protected
from sslab.protocols.digest import Challenge, Credentials
from sslab.protocols.sip.message import Request
from sslab.protocols.sip.sec_agree import End, Offer
from sslab.protocols.sip.transactions import Flow
from sslab.protocols.timers import Timers
from sslab.v1.hss_pb2 import Subscriber
from sslab_cscf.security import MAX_TEMPORARY, Security

ALICE = Subscriber(name="alice", number="+15550101", imsi="001010000000001")
PLAIN, SERVER_PORT = Flow("UDP", "192.0.2.2", 5060), ("192.0.2.2", 7000)


class Pcscf:
    def __init__(self):
        self.installed, self.bound, self.serial = [], [], 0
        self.shell = Mock(timers=Timers(0), in_use={}, protected_port=5062, remove=self.installed.remove)
        self.shell.carrier = Mock(install=self.installed.append, inbound={})
        self.bindings = Mock(of=lambda name: self.bound)
        authenticator = Mock(keys=lambda name, nonce: (bytes(16), bytes(16)))
        self.security = Security(Mock(), Ipsec(), self.shell, self.bindings, authenticator)

    def exchange(self, source, status, request_fields=(), response_fields=()):
        n = 2 * self.serial + 1000
        client = Offer("hmac-md5-96", "null", End(n, n + 1, n, SERVER_PORT[1]))
        request = Request.build("REGISTER", "sip:lab", [("Security-Client", client), *request_fields])
        attempt = self.security.examine(request, source, ALICE)
        self.security.conclude(attempt, request.response(status, response_fields))

    def challenge(self, over=None):
        self.serial += 1
        fields = [("WWW-Authenticate", Challenge("lab", str(self.serial)).format())]
        self.exchange(Protected.over("UDP", over.server) if over else PLAIN, 401, response_fields=fields)
        return self.installed[-1]

    def register(self, over=None):
        new = self.challenge(over)
        source = Protected.over("UDP", new.server)
        self.bound = [SimpleNamespace(source=source)]
        answer = Credentials("alice", "lab", nonce=str(self.serial), uri="sip:lab", response="0" * 32)
        self.exchange(source, 200, [("Authorization", answer.format())])
        return new

    def after(self, seconds):
        self.shell.timers.advance(self.shell.timers.now + seconds)
        return self.installed


@pytest.fixture
def pcscf():
    return Pcscf()


def test_temporary_ones_are_few_and_expire(pcscf):
    made = [pcscf.challenge() for _ in range(MAX_TEMPORARY + 2)]
    assert pcscf.after(239) == made[2:]
    assert not pcscf.shell.in_use
    assert not pcscf.after(2)
    assert not pcscf.security.names


def test_old_ones_serve_until_the_ue_uses_the_new(pcscf):
    old = pcscf.register()
    new = pcscf.register(over=old)
    assert (new.own.port_c, new.own.port_s) == (old.own.port_c + 1, old.own.port_s)
    assert pcscf.after(1000) == [old, new]
    assert pcscf.shell.in_use[SERVER_PORT] is old
    pcscf.shell.on_traffic(new)
    pcscf.shell.on_traffic(old)
    assert pcscf.shell.in_use[SERVER_PORT] is new
    assert pcscf.after(31) == [old, new]
    assert pcscf.after(2) == [new]


def test_an_unprotected_registration_replaces_them_at_once(pcscf):
    pcscf.register()
    new = pcscf.register()
    assert pcscf.shell.in_use[SERVER_PORT] is new
    assert pcscf.after(33) == [new]


def test_they_outlast_their_binding_by_a_transactions_time(pcscf):
    associations = pcscf.register()
    pcscf.bound = []
    (changed,) = pcscf.bindings.on_change.call_args.args
    changed("alice", ())
    assert pcscf.after(31) == [associations]
    assert not pcscf.after(2)
