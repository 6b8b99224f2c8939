"""Kamailio as the S-CSCF gets its services from the lab's application server."""

from contextlib import AsyncExitStack

import pytest

from sslab.protocols.cug import Operation
from sslab_runner.leases import new_subscription
from tests.support.kamailio import kamailio
from tests.support.parties import Phone, cug_of
from tests.support.services import SUPPORT, bar, diversion, forward, incoming, member, outgoing, store


@pytest.fixture(scope="module")
def scscf(lab, tmp_path_factory):
    with kamailio(tmp_path_factory.mktemp("kamailio"), "scscf.cfg", ISC_PORT=lab["isc"].port) as address:
        yield address


@pytest.fixture
async def user(scscf, client, subscribe):
    """A subscriber of the lab, whose phone knows only Kamailio."""
    async with AsyncExitStack() as stack:

        async def create(*services, cug=None, registered=True):
            subscription = new_subscription("user")
            if cug:
                subscription.subscriber.cug.CopyFrom(cug)
            phone = await stack.enter_async_context(Phone(scscf, await subscribe(subscription)))
            await store(client, phone.name, *services)
            if registered:
                assert (await phone.register(subscription)).status == 200
            return phone

        yield create


async def test_a_call_is_set_up_and_ended(user):
    caller, callee = await user(), await user()
    offered, ok = await caller.connect(callee)
    assert "kamailio" in bytes(await caller.hears(offered, 100)).decode()
    caller.send(caller.inside("ACK", ok))
    await callee.expect("ACK")
    bye = caller.inside("BYE", ok)
    caller.send(bye)
    callee.send((await callee.expect("BYE")).response(200))
    assert (await caller.final(bye)).status == 200


@pytest.mark.parametrize(("when", "cause"), [("", 302), ("<not-registered/>", 404), ("<busy/>", 486)])
async def test_diversion(user, when, cause):
    caller, target = await user(), await user()
    served = await user(diversion(forward(target.identity, when)), registered=cause != 404)
    request = caller.invite(served)
    if cause == 486:
        served.reply(await served.offered(), 486)
    diverted = await target.offered()
    assert f"<{target.identity};cause={cause}>" in diverted.get("History-Info")
    target.reply(diverted, 200)
    await caller.hears(request, 181)
    assert (await caller.final(request)).status == 200


async def test_barring(user):
    free, barred = await user(), await user(outgoing(bar()), incoming(bar("<anonymous/>")))
    assert await barred.refusal(free) == 603
    assert await free.refusal(barred, None, {"Privacy": "id"}) == 433
    await free.connect(barred)


async def test_the_target_of_a_diversion_has_services_too(user):
    target = await user(incoming(bar()))
    assert await (await user()).refusal(await user(diversion(forward(target.identity)))) == 603


async def test_closed_user_groups(user):
    caller = await user(cug=member())
    offered, _ = await caller.connect(await user(cug=member()), Operation(5))
    assert cug_of(offered) is None
    assert await caller.refusal(await user(cug=member(SUPPORT)), Operation(5)) == (403, 87)
