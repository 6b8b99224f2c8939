import pytest

from sslab.net.rpc import RpcError
from sslab.service.changes import ChangeFeed
from sslab.v1.hss_pb2 import Subscriber, Subscription
from sslab_hss.schema import MIGRATIONS
from sslab_hss.subscribers import Subscribers


def user(serial, port=0):
    names = {"name": f"u{serial}", "number": f"+99{serial}", "imsi": f"00101{serial}"}
    return Subscription(subscriber=Subscriber(**names, isdn_port=port))


@pytest.fixture
def database(databases):
    return databases()


async def opened(database):
    await database.migrate("hss", MIGRATIONS)
    subscribers = Subscribers(database, ChangeFeed())
    await subscribers.match_lab_file([])
    return subscribers


async def with_port(subscribers, after=""):
    return [each.name for each in await subscribers.page(after, 10, with_isdn_port=True)]


async def test_the_filter_follows_changes(database):
    subscribers = await opened(database)
    await subscribers.provision([user(1, 5001), user(2), user(3, 5003), user(4)])
    assert (await with_port(subscribers), await with_port(subscribers, "u1")) == (["u1", "u3"], ["u3"])
    await subscribers.provision([user(1), user(2, 5001), user(3, 5003)])
    assert await with_port(subscribers) == ["u2", "u3"]


async def test_a_port_has_one_subscriber(database):
    subscribers = await opened(database)
    await subscribers.provision([user(1, 5001)])
    with pytest.raises(RpcError, match="u3 has the ISDN port 5001 of u1"):
        await subscribers.provision([user(2, 5002), user(3, 5001)])
    assert await with_port(subscribers) == ["u1"]


async def test_an_older_store_keeps_its_ports(database):
    await database.migrate("hss", MIGRATIONS[:1])
    stored = user(1, 5001).SerializeToString()
    await database.execute("INSERT INTO subscribers VALUES ('u1', '+991', '001011', 'rpc', ?)", stored)
    assert await with_port(await opened(database)) == ["u1"]
