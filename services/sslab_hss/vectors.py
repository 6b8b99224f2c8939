"""Authentication vectors. An SQN is committed before its vector leaves, so none is issued twice."""

import secrets

from sslab.config.sim import algorithm_of
from sslab.net.rpc import Code, RpcError
from sslab.protocols import aka
from sslab.service.store import Database, Transaction
from sslab_hss.subscribers import Subscribers

SQN_STEP = 32
"""Cards take the five low bits of SQN for an index into their list of accepted values."""
DEFAULT_AMF = b"\x80\x00"


class Vectors:
    def __init__(self, database: Database, subscribers: Subscribers) -> None:
        self._database = database
        self._subscribers = subscribers

    async def issue(
        self, name: str, resync_rand: bytes = b"", resync_auts: bytes = b"", *, stale: bool = False
    ) -> aka.Vector:
        subscription = await self._subscribers.get(name)
        if not subscription.HasField("sim"):
            raise RpcError(Code.FAILED_PRECONDITION, f"{name} has no `sim` in the lab")
        sim = subscription.sim
        algorithm = algorithm_of(sim)
        floor = _card_sqn(algorithm, resync_rand, resync_auts) if resync_rand or resync_auts else 0
        sqn = 0 if stale else await self._next_sqn(subscription.subscriber.imsi, floor)
        while True:
            vector = aka.make_vector(algorithm, secrets.token_bytes(16), sqn, sim.amf or DEFAULT_AMF)
            if not (sim.nonzero_res and 0 in vector.xres):
                return vector

    async def _next_sqn(self, imsi: str, floor: int) -> int:
        """It only ever rises: a replayed AUTS cannot make old vectors fresh again."""

        def advance(transaction: Transaction) -> int:
            rows = transaction.query("SELECT sqn FROM sequence_numbers WHERE imsi = ?", imsi)
            last: int = max(floor, rows[0][0] if rows else 0)
            sqn = (last // SQN_STEP + 1) * SQN_STEP
            if sqn >= aka.SQN_LIMIT:
                raise RpcError(Code.FAILED_PRECONDITION, f"the SIM of IMSI {imsi} has used up its SQN")
            transaction.execute(
                "INSERT INTO sequence_numbers VALUES (?, ?) "
                "ON CONFLICT (imsi) DO UPDATE SET sqn = excluded.sqn",
                imsi,
                sqn,
            )
            return sqn

        return await self._database.transaction(advance)


def _card_sqn(algorithm: aka.Algorithm, rand: bytes, auts: bytes) -> int:
    if len(rand) != 16 or len(auts) != 14:
        raise RpcError(Code.INVALID_ARGUMENT, "resynchronisation needs a RAND of 16 octets and an AUTS of 14")
    try:
        return aka.read_auts(algorithm, rand, auts)
    except aka.MacFailure:
        raise RpcError(Code.PERMISSION_DENIED, "the AUTS has a wrong MAC") from None
