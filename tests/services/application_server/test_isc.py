"""The ISC contract: whose services apply, where a request goes, and how fresh the data is."""

import socket
from types import SimpleNamespace

import aiohttp
import pytest

from sslab.protocols.cug import Body
from tests.support.depth import THOROUGH
from tests.support.lab import DOMAIN
from tests.support.parties import Scscf, cug_of, verdict
from tests.support.services import SALES, bar, incoming, member, outgoing


@pytest.mark.parametrize("transport", ["UDP", "TCP"])
async def test_a_request_goes_on_to_the_next_route_and_the_server_stays_out(lab, user, transport):
    async with Scscf(lab["isc"], transport) as scscf:
        back = f"<sip:back@{scscf.sent_by};transport={transport};lr>"
        onward = await scscf.originate(await user(), headers={"Route": f"<sip:{lab['isc']};lr>, {back}"})
        assert onward.values("Route") == [back]
        assert "Record-Route" not in onward
        scscf.reply(onward, 200)
        assert len((await scscf.hears(onward, 200)).values("Via")) == 1


@pytest.mark.parametrize(("top", "expected"), [("{};lr;orig", 603), ("orig@{};lr", 603), ("{};lr", "on")])
async def test_orig_on_the_top_route_picks_the_callers_side(user, scscf, top, expected):
    caller, callee = await user(outgoing(bar())), await user()
    route = f"<sip:{top.format(scscf.address)}>, <sip:{scscf.sent_by};lr>"
    request = scscf.invite(callee, None, {"Route": route, "P-Asserted-Identity": f"<{caller.identity}>"})
    assert verdict(await scscf.outcome(request)) == expected


async def test_a_diverted_call_is_held_to_outgoing_barring_alone(user, scscf):
    async def diverted(served):
        headers = {"P-Served-User": f"<{served.identity}>;orig-cdiv"}
        return await scscf.originate(served, data=SALES, headers=headers)

    assert verdict(await diverted(await user(outgoing(bar())))) == 603
    assert cug_of(await diverted(await user(incoming(bar()), cug=member()))) == Body(call=SALES)


@pytest.mark.parametrize(("side", "status"), [("orig", 403), ("term", 404), ("both", 400)])
async def test_an_unknown_user_or_side_is_refused(scscf, side, status):
    nobody = SimpleNamespace(identity=f"sip:nobody@{DOMAIN}")
    assert verdict(await scscf.outcome(scscf.invite(nobody, None, scscf.isc(nobody, side)))) == status


@pytest.mark.parametrize("method", ["INVITE", "MESSAGE"])
async def test_no_name_is_resolved(user, scscf, method):
    caller = await user()
    with socket.socket(type=socket.SOCK_DGRAM) as elsewhere:
        elsewhere.bind(("127.0.0.1", 0))
        elsewhere.setblocking(False)
        there = f"sip:x@elsewhere.invalid:{elsewhere.getsockname()[1]};maddr=127.0.0.1"
        own = f"<sip:{scscf.address};lr>"
        for route, status in ((f"{own}, <{there};lr>", 403), (f"{own}, {own}", 403), (own, 404)):
            request = scscf.request(
                method, there, caller.identity, scscf.isc(caller, "orig", {"Route": route})
            )
            assert (await scscf.ask(request)).status == status
        with pytest.raises(BlockingIOError):
            elsewhere.recv(1)


async def test_a_change_over_xcap_governs_the_very_next_call(lab, user):
    caller, callee = await user(), await user(incoming(bar()))
    login = aiohttp.DigestAuthMiddleware(callee.name, callee.subscription.password)
    path = f"/simservs.ngn.etsi.org/users/{callee.identity}/simservs.xml"
    url = lab.url("xcap", f"{path}/~~/simservs/incoming-communication-barring/@active")

    async with aiohttp.ClientSession(middlewares=[login]) as http:
        for turn in range(200 if THOROUGH else 20):
            barred = turn % 2
            async with http.put(
                url, data=f'"{barred}"', headers={"Content-Type": "application/xcap-att+xml"}
            ) as response:
                assert response.status == 200
            request = caller.invite(callee)
            if not barred:
                callee.reply(await callee.offered(), 486)
            assert (await caller.final(request)).status == (603 if barred else 486), turn
