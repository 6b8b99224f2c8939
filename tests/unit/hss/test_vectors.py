import pytest

from sslab.config.sim import algorithm_of
from sslab.net.rpc import Code, RpcError
from sslab.protocols import aka
from sslab.service.changes import ChangeFeed
from sslab.v1.hss_pb2 import SIM_ALGORITHM_MILENAGE, SIM_ALGORITHM_XOR
from sslab_hss.schema import MIGRATIONS
from sslab_hss.subscribers import Subscribers
from sslab_hss.vectors import Vectors
from sslab_runner.leases import new_subscription


async def vectors_in(databases, subscription):
    database = databases()
    await database.migrate("hss", MIGRATIONS)
    subscribers = Subscribers(database, ChangeFeed())
    await subscribers.match_lab_file([subscription])
    return Vectors(database, subscribers)


@pytest.mark.parametrize("algorithm", [SIM_ALGORITHM_MILENAGE, SIM_ALGORITHM_XOR])
async def test_a_card_takes_each_vector_as_fresh_across_restarts(databases, algorithm):
    one = new_subscription("one")
    one.sim.algorithm = algorithm
    card = aka.Usim(algorithm_of(one.sim))
    for _ in range(3):
        vectors = await vectors_in(databases, one)
        for _ in range(5):
            vector = await vectors.issue(one.subscriber.name)
            assert tuple(card.authenticate(vector.rand, vector.autn)) == (vector.xres, vector.ck, vector.ik)


async def test_resynchronisation_overtakes_the_card_and_needs_a_true_auts(databases):
    one = new_subscription("one")
    name = one.subscriber.name
    vectors = await vectors_in(databases, one)
    card = aka.Usim(algorithm_of(one.sim), sqn=1_000_000)
    stale = await vectors.issue(name)
    with pytest.raises(aka.SyncFailure) as sync:
        card.authenticate(stale.rand, stale.autn)
    with pytest.raises(RpcError) as forged:
        await vectors.issue(name, stale.rand, bytes(14))
    assert forged.value.code == Code.PERMISSION_DENIED
    for _ in range(2):  # The same AUTS again does not take SQN back.
        fresh = await vectors.issue(name, stale.rand, sync.value.auts)
        assert card.authenticate(fresh.rand, fresh.autn)[0] == fresh.xres


async def test_res_can_be_kept_free_of_zero_octets(databases):
    one = new_subscription("one")
    one.sim.algorithm, one.sim.nonzero_res = SIM_ALGORITHM_XOR, True
    vectors = await vectors_in(databases, one)
    # One RES in sixteen of this length would have a zero.
    assert all([0 not in (await vectors.issue(one.subscriber.name)).xres for _ in range(150)])
