"""Leases keep runs apart: a subscriber has one holder at a time, and a dead holder's lease expires."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Callable, Sequence
from functools import partial

from sslab.errors import LabError
from sslab.net.rpc import Code, RpcError
from sslab.service.changes import ChangeFeed
from sslab.service.store import Database, Transaction
from sslab.v1.hss_pb2 import AcquireLeaseRequest, AcquireLeaseResponse, Subscription
from sslab_hss.subscribers import Origin, put, unknown

log = logging.getLogger(__name__)

DEFAULT_SECONDS = 30.0
MAX_SECONDS = 3600.0
SWEEP_INTERVAL = 1.0


class Leases:
    def __init__(self, database: Database, feed: ChangeFeed, clock: Callable[[], float] = time.time) -> None:
        self.held = 0
        """As of the last sweep."""
        self._database = database
        self._feed = feed
        self._clock = clock
        self._freed = asyncio.Event()

    async def acquire(self, request: AcquireLeaseRequest) -> AcquireLeaseResponse:
        """Takes all the subscribers at once, so that two holders never wait for each other."""
        if not 0 <= request.seconds <= MAX_SECONDS:
            raise RpcError(Code.INVALID_ARGUMENT, f"a lease lasts at most {MAX_SECONDS:g} s between renewals")
        while True:
            freed = self._freed
            if lease := await self._database.transaction(partial(self._take, request)):
                # No cache knows a new subscriber, but the gateway has a port to open.
                new = [each.subscriber for each in request.temporary]
                await self._feed.announce(changed=[each.name for each in new if each.isdn_port])
                return lease
            # Another replica's release wakes nobody here, so look again in any case.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(freed.wait(), SWEEP_INTERVAL)

    async def renew(self, lease: str) -> None:
        if not await self._database.execute(
            "UPDATE leases SET expires = ? + seconds WHERE id = ?", self._clock(), lease
        ):
            raise RpcError(Code.NOT_FOUND, "the lease has expired")

    async def release(self, lease: str) -> None:
        if not await self._end([lease]):
            raise RpcError(Code.NOT_FOUND, "the lease has expired")

    async def expire(self) -> None:
        if rows := await self._database.query("SELECT id FROM leases WHERE expires < ?", self._clock()):
            await self._end([row[0] for row in rows])
        [(self.held,)] = await self._database.query("SELECT COUNT(*) FROM leases")

    async def expire_regularly(self) -> None:
        while True:
            await asyncio.sleep(SWEEP_INTERVAL)
            try:
                await self.expire()
            except LabError as error:
                log.error("could not expire leases: %s", error)

    def _take(self, request: AcquireLeaseRequest, transaction: Transaction) -> AcquireLeaseResponse | None:
        lease = AcquireLeaseResponse(lease_id=secrets.token_hex(16))
        for name in request.names:
            rows = transaction.query("SELECT subscription FROM subscribers WHERE name = ?", name)
            if not rows:
                raise unknown(name)
            if transaction.query("SELECT 1 FROM leased WHERE name = ?", name):
                return None
            lease.subscribers.append(Subscription.FromString(rows[0][0]).subscriber)
        put(transaction, request.temporary, Origin.LEASE)
        lease.subscribers.extend(each.subscriber for each in request.temporary)
        seconds = request.seconds or DEFAULT_SECONDS
        transaction.execute(
            "INSERT INTO leases VALUES (?, ?, ?, ?)",
            lease.lease_id,
            request.holder,
            seconds,
            self._clock() + seconds,
        )
        names = {subscriber.name for subscriber in lease.subscribers}
        transaction.execute_many(
            "INSERT INTO leased VALUES (?, ?)", [(name, lease.lease_id) for name in names]
        )
        return lease

    async def _end(self, leases: Sequence[str]) -> int:
        removed: list[str] = []

        def end(transaction: Transaction) -> int:
            for lease in leases:
                for name, imsi in transaction.query(
                    "DELETE FROM subscribers WHERE origin = ? "
                    "AND name IN (SELECT name FROM leased WHERE lease = ?) RETURNING name, imsi",
                    Origin.LEASE,
                    lease,
                ):
                    transaction.execute("DELETE FROM sequence_numbers WHERE imsi = ?", imsi)
                    removed.append(name)
            return sum(transaction.execute("DELETE FROM leases WHERE id = ?", lease) for lease in leases)

        ended = await self._database.transaction(end)
        self._freed.set()
        self._freed = asyncio.Event()
        await self._feed.announce(removed=removed)
        return ended
