"""Beyond its capacity an HTTP service answers 503, and recovers."""

import asyncio
import os
import select
import selectors
import signal

import pytest
from aiohttp import web

from sslab.net import http_server
from sslab.service.http import MAX_REQUESTS
from sslab.v1.tap_pb2 import WatchFilter
from sslab_runner.lab import LabClient
from sslab_runner.leases import leased, new_subscription
from sslab_runner.wire import Wire
from tests.support.lab import DOMAIN
from tests.system.limits.peers import http, is_served, status

SURPLUS = 5
NEEDS_THE_HSS = {
    "xcap": (http(f"/simservs.ngn.etsi.org/users/sip:nobody@{DOMAIN}/simservs.xml"), 401),
    "bsf": (http("/", 'Authorization: Digest username="nobody"\r\n'), 403),
}


@pytest.mark.parametrize("port", NEEDS_THE_HSS)
def test_requests_pile_up_behind_a_stalled_hss(capped, connect, port):
    request, usual = NEEDS_THE_HSS[port]
    hss, refused = capped.pid("hss"), []
    os.kill(hss, signal.SIGSTOP)
    try:
        peers = [connect(port, request) for _ in range(MAX_REQUESTS + SURPLUS)]
        with selectors.DefaultSelector() as selector:
            for peer in peers:
                selector.register(peer, selectors.EVENT_READ)
            while len(refused) < SURPLUS and (ready := selector.select(9)):
                refused += [selector.unregister(key.fileobj).fileobj for key, _ in ready]
    finally:
        os.kill(hss, signal.SIGCONT)
    assert [status(peer) for peer in refused] == [503] * SURPLUS
    assert {status(peer) for peer in peers if peer not in refused} == {usual}
    assert is_served(connect, port)


@pytest.mark.parametrize("port", NEEDS_THE_HSS)
async def test_the_case_of_a_refused_device_sees_that_the_lab_is_at_fault(capped, connect, port):
    subscription, wire, hss = new_subscription("ue"), Wire(), capped.pid("hss")
    name, identity = subscription.subscriber.name, f"{subscription.subscriber.imsi}@{DOMAIN}"
    own = NEEDS_THE_HSS[port][0].replace(f"nobody@{DOMAIN}".encode(), b"nobody")
    async with LabClient.connect(capped["control"]) as client, leased(client, temporary=[subscription]):
        await wire.open(client.channel, WatchFilter(subscribers=[name], services=[port]))
        os.kill(hss, signal.SIGSTOP)
        try:
            crowd = [connect(port, NEEDS_THE_HSS[port][0]) for _ in range(MAX_REQUESTS + 1)]
            assert select.select(crowd, [], [], 9)[0]
            assert status(connect(port, own.replace(b"nobody", identity.encode()))) == 503
        finally:
            os.kill(hss, signal.SIGCONT)
        await wire.sync()
        wire.close()
    assert [(each.subscriber, each.outcome.lab_fault) for each in wire.events] == [
        (name, False),
        (name, True),
    ]


async def test_a_head_has_a_deadline_and_a_request_under_way_has_none(monkeypatch):
    entered, finish = asyncio.Event(), asyncio.Event()

    async def serve(request):
        monkeypatch.setattr(http_server, "PEER_TIMEOUT", 0.05)
        entered.set()
        await finish.wait()
        return web.Response()

    listener = await asyncio.get_running_loop().create_server(http_server.Server(serve), "127.0.0.1", 0)
    async with listener, asyncio.timeout(9):
        address = listener.sockets[0].getsockname()
        busy, busy_writer = await asyncio.open_connection(*address)
        busy_writer.write(http("/"))
        await entered.wait()
        slow, slow_writer = await asyncio.open_connection(*address)
        assert await slow.read() == b""
        finish.set()
        assert (await busy.read()).startswith(b"HTTP/1.1 200")
        busy_writer.close()
        slow_writer.close()
