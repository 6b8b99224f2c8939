"""The lab's ESP and scapy's read each other."""

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.ipsec import ESP

from sslab.protocols import esp
from sslab.protocols.esp import Association
from sslab.protocols.sip.sec_agree import ALGORITHMS
from tests.system.ipsec.scapy_ue import association

CK, IK = bytes(range(16)), bytes(range(16, 32))
SPI = 0x1234
NETWORKS = [(IP, "192.0.2.1", "192.0.2.2"), (IPv6, "2001:db8::1", "2001:db8::2")]


@pytest.mark.parametrize(("alg", "ealg"), ALGORITHMS)
@pytest.mark.parametrize(("network", "source", "destination"), NETWORKS)
def test_scapy_and_the_lab_read_each_other(alg, ealg, network, source, destination):
    theirs = association(SPI, alg, ealg, CK, IK)
    sender, receiver = (Association(SPI, alg, ealg, CK, IK) for _ in range(2))
    for size in range(17):
        for protocol, transport in (esp.UDP, UDP), (esp.TCP, TCP):
            head = network(src=source, dst=destination)
            plain = network(bytes(head / transport(sport=7, dport=9) / (b"x" * size)))
            segment = bytes(plain.payload)
            assert receiver.open(bytes(theirs.encrypt(plain)[ESP])) == (protocol, segment)

            bare = esp.datagram(b"x" * size) if protocol == esp.UDP else bytes(transport() / (b"x" * size))
            sealed = sender.seal(protocol, esp.addressed(protocol, bare, (source, 7), (destination, 9)))
            assert bytes(theirs.decrypt(network(bytes(head / ESP(sealed)))).payload) == segment
