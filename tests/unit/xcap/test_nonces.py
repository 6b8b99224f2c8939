import pytest

from sslab.protocols.digest import Credentials
from sslab.service.store import Sqlite
from sslab_xcap.nonces import LIFETIME, Nonces


@pytest.fixture
async def pair(replicas):
    return [await Nonces.create(database) for database in replicas]


async def test_a_replica_knows_the_others_nonce(pair):
    assert pair[1].expiry(pair[0].issue(now=1000)) == 1000 + LIFETIME


async def test_another_labs_nonce_or_a_changed_one_is_unknown(pair, tmp_path):
    database = Sqlite(tmp_path / "other.db")
    foreign = (await Nonces.create(database)).issue(now=1000)
    database.close()
    own = pair[0].issue(now=1000)
    assert [pair[0].expiry(nonce) for nonce in (foreign, "f" + own[1:], own + "0", "", "é")] == [None] * 5


async def test_an_answer_is_spent_on_every_replica_until_its_nonce_expires(pair):
    answer = Credentials("u", nonce="n", nc="00000001", response="r")
    assert await pair[0].spend(answer, expires=2000)
    await pair[1].purge(now=1999)
    assert not await pair[1].spend(answer, expires=2000)
    await pair[1].purge(now=2000)
    assert await pair[1].spend(answer, expires=2000)


@pytest.mark.parametrize(
    ("before", "decimal"), [("00000009", True), ("0000000f", False), ("00000002", False)]
)
async def test_only_a_step_from_9_to_10_shows_decimal_counting(pair, before, decimal):
    await pair[0].spend(Credentials("u", nonce="n", nc=before), expires=2000)
    assert await pair[0].counts_in_decimal(Credentials("u", nonce="n", nc="00000010")) is decimal
