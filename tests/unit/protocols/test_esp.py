"""ESP against scapy's, and what it must discard."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.ipsec import ESP

from sslab.protocols import esp
from sslab.protocols.esp import Association, EspError
from sslab.protocols.sip.sec_agree import ALGORITHMS
from tests.system.ipsec.scapy_ue import association

CK, IK = bytes(range(16)), bytes(range(16, 32))
SPI = 0x1234
NETWORKS = [(IP, "192.0.2.1", "192.0.2.2"), (IPv6, "2001:db8::1", "2001:db8::2")]


def ours(alg="hmac-sha-1-96", ealg="aes-cbc", ck=CK):
    return Association(SPI, alg, ealg, ck, IK)


@pytest.mark.parametrize(("alg", "ealg"), ALGORITHMS)
@pytest.mark.parametrize(("network", "source", "destination"), NETWORKS)
def test_scapy_and_the_lab_read_each_other(alg, ealg, network, source, destination):
    theirs, sender, receiver = association(SPI, alg, ealg, CK, IK), ours(alg, ealg), ours(alg, ealg)
    for size in range(17):
        for protocol, transport in (esp.UDP, UDP), (esp.TCP, TCP):
            head = network(src=source, dst=destination)
            plain = network(bytes(head / transport(sport=7, dport=9) / (b"x" * size)))
            segment = bytes(plain.payload)
            assert receiver.open(bytes(theirs.encrypt(plain)[ESP])) == (protocol, segment)

            bare = esp.datagram(b"x" * size) if protocol == esp.UDP else bytes(transport() / (b"x" * size))
            sealed = sender.seal(protocol, esp.addressed(protocol, bare, (source, 7), (destination, 9)))
            assert bytes(theirs.decrypt(network(bytes(head / ESP(sealed)))).payload) == segment


@pytest.mark.parametrize(("alg", "ealg"), ALGORITHMS)
def test_any_changed_octet_is_a_bad_icv_and_leaves_the_window(alg, ealg):
    packet, receiver = ours(alg, ealg).seal(esp.UDP, b"hello"), ours(alg, ealg)
    for at in range(len(packet)):
        with pytest.raises(EspError, match="ICV"):
            receiver.open(packet[:at] + bytes([packet[at] ^ 0x80]) + packet[at + 1 :])
    assert receiver.open(packet) == (esp.UDP, b"hello")


@given(st.lists(st.integers(1, 150), max_size=60))
def test_the_window_takes_each_recent_number_once(numbers):
    sender, receiver, taken = ours(), ours(), set()
    for number in numbers:
        sender.sequence = number - 1
        packet = sender.seal(esp.UDP, b"")
        if number in taken or number <= max(taken, default=0) - 64:
            with pytest.raises(EspError, match="replay"):
                receiver.open(packet)
        else:
            receiver.open(packet)
            taken.add(number)


def test_another_encryption_algorithm_is_named():
    with pytest.raises(EspError, match="AES blocks"):
        ours().open(ours(ealg="null").seal(esp.UDP, b"hello"))


def test_sequence_numbers_do_not_wrap():
    sender = ours()
    sender.sequence = 2**32 - 1
    with pytest.raises(EspError, match="used up"):
        sender.seal(esp.UDP, b"")


@given(st.binary(max_size=80))
def test_noise_is_discarded(noise):
    with pytest.raises(EspError):
        ours().open(noise)
