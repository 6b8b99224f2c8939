"""More slow or silent peers than a service has descriptors do not keep the next one out."""

import select
from contextlib import suppress

import pytest

from sslab.protocols.gsm import ipa
from tests.system.limits.peers import HTTP, http, is_cut, is_served, options

PORTS = ("sip", "isc", "a_interface", *HTTP)
CROWD = 1100
BATCH = 50
"""Fewer than a listening socket's backlog, past which a client waits a second to try again."""


def unfinished(port):
    """Nothing, half a head, and a head without its body."""
    if port == "a_interface":
        return b"", b"\xff", b"\xff\xff\xfd"
    head = http("/", "Content-Length: 9\r\n", "PUT") if port in HTTP else options(length=9)
    return b"", head[:30], head


@pytest.mark.parametrize("port", PORTS)
def test_a_crowd_of_slow_and_silent_peers(connect, port):
    def briefly(port, data):
        served.append(connect(port, data))
        return served[-1]

    crowd, served = [], []
    while len(crowd) < CROWD:
        crowd += [connect(port, unfinished(port)[each % 3]) for each in range(BATCH)]
        assert is_served(briefly, port)
        served.pop().close()
    assert all(is_cut(peer) for peer in crowd[:BATCH])


@pytest.mark.parametrize("port", PORTS)
def test_a_peer_that_asks_and_never_reads(connect, port):
    if port in HTTP:
        question = http(HTTP[port][0])
    else:
        question = bytes(ipa.PING) if port == "a_interface" else options()
    deaf = connect(port)
    deaf.setblocking(False)
    with suppress(ConnectionError, BlockingIOError):
        deaf.send(question * 2000)
    assert select.select([deaf], [], [], 9)[0]
    assert is_served(connect, port)
