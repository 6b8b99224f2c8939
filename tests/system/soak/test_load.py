"""What a loaded lab refuses, and what it says that it holds."""

import asyncio
import os
import signal
import sys

import pytest

from bench.soak.probes import TRANSACTIONS, held
from sslab_devices.reference.isdn.terminal import Terminal
from sslab_devices.reference.sip.phone import Phone
from sslab_runner.lab import LabClient
from sslab_runner.leases import leased, new_subscription
from tests.support.lab import DOMAIN, RunningLab
from tests.support.sip import SipPeer

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a socket's backlog")


@pytest.fixture(scope="module")
def own_lab(tmp_path_factory):
    with RunningLab(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.mark.parametrize("backlog", [10, 600])
@pytest.mark.parametrize(("service", "port", "usual"), [("cscf", "sip", 403), ("as", "isc", 404)])
async def test_a_new_call_is_shed_behind_a_backlog_and_not_after_a_mere_stall(
    own_lab, service, port, usual, backlog
):
    status = 503 if backlog > 250 else usual
    async with SipPeer(own_lab[port]) as peer:
        first, later = (peer.request("INVITE", f"sip:nobody@{DOMAIN}", f"sip:eve@{DOMAIN}") for _ in range(2))
        os.kill(own_lab.pid(service), signal.SIGSTOP)
        try:
            peer.send(first)
            for _ in range(backlog):
                peer.send(bytes(1000))
        finally:
            os.kill(own_lab.pid(service), signal.SIGCONT)
        response = await peer.final(first)
        assert (response.status, "Retry-After" in response) == (status, status == 503)
        await peer.ask(peer.request("OPTIONS", f"sip:{DOMAIN}", f"sip:eve@{DOMAIN}"))
        assert (await peer.ask(later)).status == usual


async def test_the_gauges_show_a_call_under_way(own_lab):
    sip, isdn = new_subscription("phone"), new_subscription("isdn")
    isdn.subscriber.isdn_access = True
    async with LabClient.connect(own_lab["control"]) as client, leased(client, temporary=[sip, isdn]):
        phone = await Phone.open(client.network_of(sip.subscriber), sip)
        terminal = await Terminal.open(await client.line_of(isdn.subscriber))
        terminal.on_incoming = lambda call: call.core.connect()
        await phone.register()
        await terminal.establish()
        await phone.call(f"tel:{isdn.subscriber.number}").final()
        async with asyncio.timeout(20):
            while ("hss", "sslab.leases") not in (gauges := await held(own_lab)):
                pass  # Leases are counted at each sweep.
        await phone.close()
        await terminal.close()
    assert {key: value for key, value in gauges.items() if key[1] != TRANSACTIONS} == {
        ("hss", "sslab.leases"): 1,
        ("cscf", "sslab.sip.dialogs"): 2,
        ("agcf", "sslab.sip.dialogs"): 1,
        ("agcf", "sslab.isdn.channels"): 1,
    }
    assert ("as", TRANSACTIONS) in gauges
