"""Nonces that every replica recognises, also after a restart, and the answers that they have had.

A nonce is signed rather than stored, so a challenge costs no write and a stranger fills no table.
"""

import hmac
import re
import secrets
from typing import Self

from sslab.protocols.digest import Credentials
from sslab.service.store import Database, Transaction

LIFETIME = 3600
"""Seconds. Android answers with one nonce for a whole test, and bootstraps again on every 401."""

_MIGRATIONS = [
    """
    CREATE TABLE nonce_key (id INTEGER PRIMARY KEY, secret BYTEA NOT NULL);
    CREATE TABLE answers (
        nonce TEXT NOT NULL,
        nc TEXT NOT NULL,
        response TEXT NOT NULL,
        expires BIGINT NOT NULL,
        PRIMARY KEY (nonce, nc, response)
    );
    CREATE INDEX answers_by_expiry ON answers (expires)
    """
]
_SPEND = "INSERT INTO answers VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING"
_NONCE = re.compile(r"(?P<signed>(?P<expires>[0-9a-f]{10})[0-9a-f]{16})(?P<signature>[0-9a-f]{24})")


class Nonces:
    def __init__(self, database: Database, key: bytes) -> None:
        self._database = database
        self._signer = hmac.new(key, digestmod="sha256")

    @classmethod
    async def create(cls, database: Database) -> Self:
        await database.migrate("nonces", _MIGRATIONS)
        await database.execute(
            "INSERT INTO nonce_key VALUES (1, ?) ON CONFLICT DO NOTHING", secrets.token_bytes(32)
        )
        [(key,)] = await database.query("SELECT secret FROM nonce_key")
        return cls(database, key)

    def issue(self, now: float) -> str:
        signed = f"{int(now) + LIFETIME:010x}{secrets.token_hex(8)}"
        return signed + self._sign(signed)

    def expiry(self, nonce: str) -> int | None:
        """None for a nonce that this lab did not issue."""
        match = _NONCE.fullmatch(nonce)
        if match and hmac.compare_digest(match["signature"], self._sign(match["signed"])):
            return int(match["expires"], 16)
        return None

    async def spend(self, credentials: Credentials, expires: int) -> bool:
        """Records a verified answer. False when the very same one came before."""
        return bool(await self._database.execute(_SPEND, *_row(credentials, expires)))

    def spend_in(self, transaction: Transaction, credentials: Credentials, expires: int) -> bool:
        return bool(transaction.execute(_SPEND, *_row(credentials, expires)))

    async def counts_in_decimal(self, credentials: Credentials) -> bool:
        """Whether nc has just gone from 9 to 10."""
        if credentials.nc != "00000010":
            return False
        [(before,)] = await self._database.query(
            "SELECT MAX(nc) FROM answers WHERE nonce = ? AND nc < ?", credentials.nonce, credentials.nc
        )
        return bool(before == "00000009")

    async def purge(self, now: float) -> None:
        await self._database.execute("DELETE FROM answers WHERE expires <= ?", int(now))

    def _sign(self, text: str) -> str:
        signer = self._signer.copy()  # hmac.digest would let go of the GIL, and wait to have it back.
        signer.update(text.encode())
        return signer.hexdigest()[:24]


def _row(credentials: Credentials, expires: int) -> tuple[str, str | None, str, int]:
    return credentials.nonce, credentials.nc, credentials.response, expires
