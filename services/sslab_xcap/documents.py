"""The simservs documents, by subscriber name.

A subscriber without a row has the default document. An empty row is a document that was deleted.
"""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from functools import partial
from weakref import WeakValueDictionary

from sslab.errors import LabError
from sslab.protocols.simservs.default import default_document
from sslab.protocols.xcap.methods import Document, Response
from sslab.service.changes import ChangeFeed
from sslab.service.store import Database, Transaction

MIGRATIONS = ("CREATE TABLE documents (name TEXT PRIMARY KEY, content BYTEA NOT NULL, etag TEXT NOT NULL)",)
MAX_ATTEMPTS = 100

Serve = Callable[[Document], Response]
Permit = Callable[[Transaction], None]
"""Runs first in the transaction of a change, and forbids it by raising."""

_DEFAULT = Document.constant(default_document())


class Documents:
    def __init__(self, database: Database, feed: ChangeFeed) -> None:
        self._database = database
        self._feed = feed
        # The swap alone keeps every update. Taking turns only spares this replica the retries.
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def get(self, name: str) -> Document:
        rows = await self._database.query("SELECT content, etag FROM documents WHERE name = ?", name)
        return Document(*rows[0]) if rows else _DEFAULT

    async def apply(self, name: str, serve: Serve, permit: Permit = lambda _: None) -> tuple[Response, str]:
        """Returns the response, once its change is committed and announced, and the ETag after it.

        `serve` runs again whenever another replica wrote first, so its conditions hold at the commit.
        """
        # A caller that goes away must not leave a change committed and unannounced.
        return await asyncio.shield(self._apply(name, serve, permit))

    async def remove(self, names: Sequence[str]) -> None:
        rows = [(name,) for name in names]
        await self._database.transaction(
            lambda transaction: transaction.execute_many("DELETE FROM documents WHERE name = ?", rows)
        )
        await self._feed.announce(removed=names)

    async def _apply(self, name: str, serve: Serve, permit: Permit) -> tuple[Response, str]:
        async with self._turns.setdefault(name, asyncio.Lock()):
            response, etag = await self._commit(name, serve, permit)
        if response.store is not None:
            await self._feed.announce(changed=[name])
        return response, etag

    async def _commit(self, name: str, serve: Serve, permit: Permit) -> tuple[Response, str]:
        for _ in range(MAX_ATTEMPTS):
            old = await self.get(name)
            response = serve(old)
            if response.store is None:
                return response, old.etag
            new = Document(response.store, f'"{secrets.token_hex(12)}"' if response.store else "")
            if await self._database.transaction(partial(_swap, name, old, new, permit)):
                return response, new.etag
        raise LabError(f"other writers changed the document of {name} {MAX_ATTEMPTS} times in a row")


def _swap(name: str, old: Document, new: Document, permit: Permit, transaction: Transaction) -> bool:
    permit(transaction)
    if old is _DEFAULT:
        insert = "INSERT INTO documents VALUES (?, ?, ?) ON CONFLICT (name) DO NOTHING"
        return transaction.execute(insert, name, new.content, new.etag) == 1
    update = "UPDATE documents SET content = ?, etag = ? WHERE name = ? AND etag = ?"
    return transaction.execute(update, new.content, new.etag, name, old.etag) == 1
