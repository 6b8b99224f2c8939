"""What is owed to a device that has left never reaches the next device at its address."""

import pytest

from sslab.protocols.sip.message import new_token
from tests.support.parties import Phone
from tests.support.sip import SipPeer, identity


async def last_notify(peer, leaver, caller):
    own = identity(leaver)
    await peer.ask(peer.request("SUBSCRIBE", own, own, {"Event": "reg"}))
    peer.send((await peer.expect("NOTIFY")).response(200))


async def unanswered_call(peer, leaver, caller):
    caller.invite(identity(leaver))
    await peer.expect("INVITE")


async def unacknowledged_refusal(peer, leaver, caller):
    assert (await peer.ask(peer.request("INVITE", "tel:+9990", identity(leaver)))).status == 404


@pytest.mark.parametrize("owed", [last_notify, unanswered_call, unacknowledged_refusal])
async def test_retransmissions_stop_when_another_subscriber_has_the_address(lab, subscribe, owed):
    leaver, newcomer = await subscribe(), await subscribe()
    async with SipPeer(lab["sip"]) as peer, Phone(lab["sip"], await subscribe()) as caller:
        await caller.register(caller.subscription)
        await peer.register(leaver)
        await owed(peer, leaver, caller)
        await peer.register(leaver, {"Expires": 0})
        peer.registration_id = new_token()
        assert (await peer.register(newcomer)).status == 200

        # The newcomer leaves a refusal unacknowledged too. Any older one is sent again before it is.
        peer.forget()
        request = peer.request("INVITE", "tel:+9990", identity(newcomer))
        await peer.ask(request)
        await peer.final(request)
        assert {message.call_id for message in peer.forget()} <= {request.call_id}


async def test_a_subscriber_who_comes_back_still_gets_the_last_notify(lab, subscribe):
    own = await subscribe()
    async with SipPeer(lab["sip"]) as peer:
        await peer.register(own)
        await last_notify(peer, own, None)
        await peer.register(own, {"Expires": 0})
        await peer.register(own)
        peer.forget()
        assert (await peer.expect("NOTIFY")).get("Subscription-State").startswith("terminated")
