import asyncio

import pytest

from sslab.net.rpc import RpcError
from sslab.service.changes import ChangeFeed
from sslab.v1.hss_pb2 import AcquireLeaseRequest
from sslab_hss.leases import Leases
from sslab_hss.schema import MIGRATIONS
from sslab_hss.subscribers import Subscribers
from sslab_runner.leases import new_subscription


class Store:
    now = 0.0

    def __init__(self, database):
        self.database = database
        self.subscribers = Subscribers(database, ChangeFeed())
        self.leases = Leases(database, ChangeFeed(), lambda: self.now)


@pytest.fixture
async def store(databases):
    database = databases()
    await database.migrate("hss", MIGRATIONS)
    return Store(database)


async def test_a_second_holder_waits_for_the_first(store):
    one = new_subscription("one")
    await store.subscribers.provision([one])
    request = AcquireLeaseRequest(names=[one.subscriber.name])
    first = await store.leases.acquire(request)
    second = asyncio.create_task(store.leases.acquire(request))
    for _ in range(3):  # Transactions run in order, so by now the second has tried.
        await store.leases.renew(first.lease_id)
    assert not second.done()
    with pytest.raises(RpcError, match="leased"):
        await store.subscribers.remove(one.subscriber.name)
    await store.leases.release(first.lease_id)
    assert list((await second).subscribers) == [one.subscriber]


async def test_a_lease_that_is_not_renewed_expires_with_its_temporary_subscribers(store):
    temporary = new_subscription("temporary")
    lease = await store.leases.acquire(AcquireLeaseRequest(temporary=[temporary], seconds=10))
    store.now = 9
    await store.leases.renew(lease.lease_id)
    store.now = 18
    await store.leases.expire()
    assert await store.subscribers.page("", 10) == [temporary.subscriber]
    store.now = 20
    await store.leases.expire()
    assert await store.subscribers.page("", 10) == []
    with pytest.raises(RpcError, match="expired"):
        await store.leases.renew(lease.lease_id)


async def test_a_temporary_subscriber_cannot_replace_a_lasting_one(store):
    one = new_subscription("one")
    await store.subscribers.provision([one])
    with pytest.raises(RpcError, match="already"):
        await store.leases.acquire(AcquireLeaseRequest(temporary=[one]))
    assert await store.database.query("SELECT * FROM leases") == []
