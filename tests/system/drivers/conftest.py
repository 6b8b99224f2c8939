from contextlib import AsyncExitStack

import pytest

from sslab.config.devicefile import Reference
from sslab.config.labfile import demo_lab, subscriptions
from sslab_devices.reference.ue import ReferenceUe


@pytest.fixture
async def handset(client):
    """`handset(**settings)` gives a reference UE with the SIM of the lab's alice."""
    alice = next(each for each in subscriptions(demo_lab()) if each.subscriber.name == "alice")
    async with AsyncExitStack() as stack:

        def create(**settings):
            ue = ReferenceUe(client.network_of(alice.subscriber), alice, Reference(**settings))
            stack.push_async_callback(ue.close)
            return ue

        yield create
