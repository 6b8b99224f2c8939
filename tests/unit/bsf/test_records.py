import asyncio
import time

import pytest

from sslab_bsf.records import KEPT_AFTER_EXPIRY, MAX_PER_SUBSCRIBER, MIGRATIONS, Pending, Records, Session


@pytest.fixture
async def pair(replicas):
    await replicas[0].migrate("bsf", MIGRATIONS)
    return [Records(database) for database in replicas]


def pending(nonce, subscriber="alice", seconds=300):
    return Pending(nonce, subscriber, b"rand", b"xres", b"ks", time.time() + seconds)


async def test_of_two_replicas_only_one_gets_a_challenge(pair):
    challenge = pending("n")
    await pair[0].add_challenge(challenge)
    assert set(await asyncio.gather(*(records.take_challenge("n") for records in pair))) == {challenge, None}


async def test_an_expired_challenge_is_gone(pair):
    await pair[0].add_challenge(pending("n", seconds=-1))
    assert await pair[0].take_challenge("n") is None


async def test_many_challenges_push_out_only_that_subscribers_oldest(pair):
    records = pair[0]
    await records.add_challenge(pending("bob's", "bob"))
    for number in range(MAX_PER_SUBSCRIBER + 1):
        await records.add_challenge(pending(str(number)))
    assert [bool(await records.take_challenge(nonce)) for nonce in ("0", "1", "bob's")] == [False, True, True]


async def test_a_tmpi_outlives_its_key_for_a_while(pair):
    session = Session("btid", "tmpi", "alice", "imsi", "impi", b"rand", b"ks", expires=1000)
    await pair[0].add_session(session)
    await pair[1].purge(now=1001)
    assert await pair[1].session("tmpi") == await pair[1].session("btid") == session
    await pair[1].purge(now=1000 + KEPT_AFTER_EXPIRY)
    assert await pair[0].session("tmpi") is None
