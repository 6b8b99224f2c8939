"""What ESP must discard."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import esp
from sslab.protocols.esp import Association, EspError
from sslab.protocols.sip.sec_agree import ALGORITHMS

CK, IK = bytes(range(16)), bytes(range(16, 32))
SPI = 0x1234


def ours(alg="hmac-sha-1-96", ealg="aes-cbc", ck=CK):
    return Association(SPI, alg, ealg, ck, IK)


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
