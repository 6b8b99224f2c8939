"""Fixtures that the tests of several services share."""

from contextlib import AsyncExitStack

import pytest

from sslab_runner.leases import new_subscription
from tests.support.parties import Phone
from tests.support.services import store


@pytest.fixture
async def user(lab, client, subscribe):
    """`await user(*services)` gives a subscriber's phone at the CSCF."""
    async with AsyncExitStack() as stack:

        async def create(*services, cug=None, registered=True, roaming=False, country="999", isdn=False):
            subscription = new_subscription("user")
            subscriber = subscription.subscriber
            subscriber.number = subscriber.number.replace("+999", f"+{country}")
            subscriber.isdn_access = isdn
            if cug:
                subscriber.cug.CopyFrom(cug)
            await subscribe(subscription)
            if services:
                await store(client, subscriber.name, *services)
            phone = await stack.enter_async_context(Phone(lab["sip"], subscription))
            if registered:
                visited = {"P-Visited-Network-ID": "visited.example" if roaming else None}
                assert (await phone.register(subscription, visited)).status == 200
            return phone

        yield create
