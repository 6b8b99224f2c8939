"""What the MSC keeps: each subscriber's barring password, and which mobiles are attached."""

import hmac
from collections.abc import Sequence
from enum import Enum, auto

from sslab.service.store import Database, Transaction

DEFAULT_PASSWORD = "0000"
MAX_WRONG_ATTEMPTS = 3
"""One more in a row, and the password is blocked."""

MIGRATIONS = [
    """
    CREATE TABLE passwords (subscriber TEXT PRIMARY KEY, password TEXT NOT NULL, wrong INTEGER NOT NULL);
    CREATE TABLE attached (subscriber TEXT PRIMARY KEY)
    """
]


class Check(Enum):
    RIGHT = auto()
    WRONG = auto()
    BLOCKED = auto()


class Records:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def blocked(self, name: str) -> bool:
        rows = await self._database.query("SELECT wrong FROM passwords WHERE subscriber = ?", name)
        return bool(rows and rows[0][0] > MAX_WRONG_ATTEMPTS)

    async def check_password(self, name: str, offered: str) -> Check:
        def check(transaction: Transaction) -> Check:
            rows = transaction.query("SELECT password, wrong FROM passwords WHERE subscriber = ?", name)
            password, wrong = rows[0] if rows else (DEFAULT_PASSWORD, 0)
            if wrong > MAX_WRONG_ATTEMPTS:
                return Check.BLOCKED
            right = hmac.compare_digest(password.encode(), offered.encode())
            if wrong or not right:
                _store(transaction, name, password, 0 if right else wrong + 1)
            return Check.RIGHT if right else Check.WRONG if wrong < MAX_WRONG_ATTEMPTS else Check.BLOCKED

        return await self._database.transaction(check)

    async def set_password(self, name: str, password: str) -> None:
        await self._database.transaction(lambda transaction: _store(transaction, name, password, 0))

    async def attached(self, name: str) -> bool:
        return bool(await self._database.query("SELECT 1 FROM attached WHERE subscriber = ?", name))

    async def attach(self, name: str) -> None:
        if not await self.attached(name):
            await self._database.execute("INSERT INTO attached VALUES (?) ON CONFLICT DO NOTHING", name)

    async def detach(self, name: str) -> None:
        await self._database.execute("DELETE FROM attached WHERE subscriber = ?", name)

    async def remove(self, names: Sequence[str]) -> None:
        def delete(transaction: Transaction) -> None:
            for table in ("passwords", "attached"):
                transaction.execute_many(f"DELETE FROM {table} WHERE subscriber = ?", zip(names))

        # Most subscribers that come and go never use GSM, and should not wait for this disk.
        known = (
            "SELECT 1 FROM passwords WHERE subscriber = ? UNION SELECT 1 FROM attached WHERE subscriber = ?"
        )
        for name in names:
            if await self._database.query(known, name, name):
                await self._database.transaction(delete)
                return


def _store(transaction: Transaction, name: str, password: str, wrong: int) -> None:
    transaction.execute(
        "INSERT INTO passwords VALUES (?, ?, ?) "
        "ON CONFLICT (subscriber) DO UPDATE SET password = excluded.password, wrong = excluded.wrong",
        name,
        password,
        wrong,
    )
