"""Pending challenges and finished runs. They are in the database, so any replica can take the next step."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field

from sslab.errors import LabError
from sslab.service.store import Database, Transaction, Value

MAX_PER_SUBSCRIBER = 64
"""Of challenges, and of sessions. The oldest goes first."""
KEPT_AFTER_EXPIRY = 86400
"""Seconds. A UE uses a session's TMPI when it bootstraps again, which is after the key has expired."""
PURGE_INTERVAL = 60

MIGRATIONS = [
    """
    CREATE TABLE challenges (
        nonce TEXT PRIMARY KEY,
        subscriber TEXT NOT NULL,
        rand BYTEA NOT NULL,
        xres BYTEA NOT NULL,
        ks BYTEA NOT NULL,
        expires DOUBLE PRECISION NOT NULL,
        created DOUBLE PRECISION NOT NULL
    );
    CREATE INDEX challenges_by_subscriber ON challenges (subscriber, created);
    CREATE TABLE sessions (
        btid TEXT PRIMARY KEY,
        tmpi TEXT NOT NULL UNIQUE,
        subscriber TEXT NOT NULL,
        imsi TEXT NOT NULL,
        impi TEXT NOT NULL,
        rand BYTEA NOT NULL,
        ks BYTEA NOT NULL,
        expires BIGINT NOT NULL,
        created DOUBLE PRECISION NOT NULL
    );
    CREATE INDEX sessions_by_subscriber ON sessions (subscriber, created)
    """
]


@dataclass(frozen=True)
class Pending:
    """A challenge that has not been answered."""

    nonce: str
    subscriber: str
    rand: bytes
    xres: bytes = field(repr=False)
    ks: bytes = field(repr=False)
    expires: float


@dataclass(frozen=True)
class Session:
    """What a bootstrapping run leaves behind."""

    btid: str
    tmpi: str
    subscriber: str
    imsi: str
    impi: str
    rand: bytes
    ks: bytes = field(repr=False)
    expires: int


class Records:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def add_challenge(self, pending: Pending) -> None:
        await self._add("challenges", pending.subscriber, astuple(pending))

    async def take_challenge(self, nonce: str) -> Pending | None:
        """Removes it, so that of several answers only one finds it."""

        def take(transaction: Transaction) -> Pending | None:
            rows = transaction.query(
                "SELECT * FROM challenges WHERE nonce = ? AND expires > ?", nonce, time.time()
            )
            removed = transaction.execute("DELETE FROM challenges WHERE nonce = ?", nonce)
            return Pending(*rows[0][:-1]) if rows and removed else None

        return await self._database.transaction(take)

    async def add_session(self, session: Session) -> None:
        await self._add("sessions", session.subscriber, astuple(session))

    async def session(self, btid_or_tmpi: str) -> Session | None:
        rows = await self._database.query(
            "SELECT * FROM sessions WHERE btid = ? OR tmpi = ?", btid_or_tmpi, btid_or_tmpi
        )
        return Session(*rows[0][:-1]) if rows else None

    async def remove(self, subscribers: Sequence[str]) -> None:
        def delete(transaction: Transaction) -> None:
            names = [(name,) for name in subscribers]
            transaction.execute_many("DELETE FROM challenges WHERE subscriber = ?", names)
            transaction.execute_many("DELETE FROM sessions WHERE subscriber = ?", names)

        await self._database.transaction(delete)

    async def purge(self, now: float) -> None:
        await self._database.execute("DELETE FROM challenges WHERE expires <= ?", now)
        await self._database.execute("DELETE FROM sessions WHERE expires <= ?", int(now) - KEPT_AFTER_EXPIRY)

    async def purge_regularly(self) -> None:
        while True:
            with suppress(LabError):  # The next round makes up for it.
                await self.purge(time.time())
            await asyncio.sleep(PURGE_INTERVAL)

    async def _add(self, table: str, subscriber: str, row: tuple[Value, ...]) -> None:
        def insert(transaction: Transaction) -> None:
            transaction.execute(f"INSERT INTO {table} VALUES ({'?, ' * len(row)}?)", *row, time.time())
            transaction.execute(
                f"DELETE FROM {table} WHERE subscriber = ? AND created <= "
                f"(SELECT created FROM {table} WHERE subscriber = ? ORDER BY created DESC LIMIT 1 OFFSET ?)",
                subscriber,
                subscriber,
                MAX_PER_SUBSCRIBER,
            )

        await self._database.transaction(insert)
