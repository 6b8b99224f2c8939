from contextlib import AsyncExitStack

import pytest

from sslab.v1.agcf_pb2 import PatchAccessRequest
from sslab.v1.agcf_pb2_grpc import AccessServiceStub
from sslab_runner.leases import new_subscription
from tests.services.agcf.terminal import Terminal
from tests.support.services import store


@pytest.fixture
def accesses(client):
    return AccessServiceStub(client.channel)


@pytest.fixture
async def plug(accesses):
    """`plug(address, subscription)` gives a terminal that has sent nothing yet."""
    async with AsyncExitStack() as stack:

        def create(address, subscription):
            terminal = Terminal(address, subscription, accesses)
            stack.callback(terminal.close)
            return terminal

        yield create


@pytest.fixture
def isdn(lab, client, accesses, subscribe, plug):
    """`await isdn(*services)` gives a subscriber's terminal on the shared port."""

    async def create(*services, cug=None, up=True):
        subscription = new_subscription("isdn")
        subscription.subscriber.isdn_access = True
        if cug:
            subscription.subscriber.cug.CopyFrom(cug)
        terminal = plug(lab["isdn"], await subscribe(subscription))
        if services:
            await store(client, terminal.name, *services)
        token = (await accesses.PatchAccess(PatchAccessRequest(subscriber=terminal.name))).token
        terminal.send(token)
        await terminal.until(lambda: token in terminal.datagrams)
        if up:
            await terminal.establish()
        return terminal

    return create
