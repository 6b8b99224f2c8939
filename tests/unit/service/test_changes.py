import asyncio

import grpc
import pytest

from sslab.config.wiring import Address
from sslab.net.rpc import connect
from sslab.service import changes
from sslab.service.changes import Cache, ChangeFeed, Follower
from sslab.v1.changes_pb2_grpc import ChangeServiceStub, add_ChangeServiceServicer_to_server


@pytest.fixture
async def link():
    feed, server = ChangeFeed(), grpc.aio.server()
    add_ChangeServiceServicer_to_server(feed, server)
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    async with connect(Address("127.0.0.1", port), "the feed") as channel:
        follower = Follower(channel)
        task = asyncio.create_task(follower.run())
        await follower.attached.wait()
        yield feed, follower, server, channel
        task.cancel()
    await server.stop(0)


def fetching(name, value):
    async def fetch():
        return name, value

    return fetch


async def test_an_announced_change_has_left_the_cache_when_announce_returns(link):
    feed, follower, *_ = link
    cache = Cache(follower)
    await cache.get("other", fetching("bob", "kept"))
    for version in range(50):
        assert await cache.get("key", fetching("alice", version)) == version
        assert cache.peek("key") == version
        await feed.announce(changed=["alice"])
    assert cache.peek("other") == "kept"


async def test_changes_made_together_share_a_notice_which_outlives_a_writer_who_leaves(link):
    feed, follower, *_ = link
    notices = []
    follower.on_change(notices.append)
    leaver, stayer = (asyncio.create_task(feed.announce(changed=[name])) for name in ("alice", "bob"))
    await asyncio.sleep(0)
    leaver.cancel()
    await stayer
    assert notices == [["alice", "bob"]]


async def test_a_value_fetched_across_a_change_is_not_kept(link):
    feed, follower, *_ = link
    cache = Cache(follower)

    async def overtaken():
        await feed.announce(changed=["alice"])
        return "alice", "old"

    assert await cache.get("key", overtaken) == "old"
    assert cache.peek("key") is None


async def test_a_value_fetched_across_a_change_of_somebody_else_is_kept(link):
    feed, follower, *_ = link
    cache = Cache(follower)

    async def overtaken():
        await feed.announce(changed=["bob"])
        return "alice", "fresh"

    await cache.get("key", overtaken)
    assert cache.peek("key") == "fresh"


async def test_a_value_fetched_across_a_loss_of_the_feed_is_not_kept(link):
    _, follower, server, _ = link
    cache, lost = Cache(follower), asyncio.Event()
    follower.on_change(lambda names: lost.set())

    async def cut_off():
        await server.stop(0)
        await lost.wait()
        return "alice", "doubtful"

    await cache.get("key", cut_off)
    assert cache.peek("key") is None


async def test_nothing_is_cached_while_the_feed_is_away(link):
    _, follower, server, _ = link
    cache, lost = Cache(follower), asyncio.Event()
    await cache.get("key", fetching("alice", 1))
    follower.on_change(lambda names: lost.set())
    await server.stop(0)
    await lost.wait()
    assert await cache.get("key", fetching("alice", 2)) == 2
    assert cache.peek("key") is None


async def test_a_silent_follower_is_cut_off(link, monkeypatch):
    feed, _, _, channel = link
    monkeypatch.setattr(changes, "PATIENCE", 0.05)
    silent = ChangeServiceStub(channel).Follow()
    await silent.read()
    await feed.announce(changed=["alice"])
    await silent.read()
    assert await silent.code() == grpc.StatusCode.ABORTED


async def test_the_cache_is_bounded(link):
    cache = Cache(link[1], size=2)
    for name in "abc":
        await cache.get(name, fetching(name, name))
    assert [cache.peek(name) for name in "abc"] == [None, "b", "c"]
