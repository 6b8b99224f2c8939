"""SQLite, in WAL mode with a sync at each commit."""

import asyncio
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sslab.errors import LabError, UsageError
from sslab.service.store.database import Database, Row, T, Transaction, Value

_Job = tuple[Callable[[Transaction], Any], asyncio.Future[Any]]
_Answer = Callable[[], None]


class _Transaction:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def query(self, sql: str, *values: Value) -> list[Row]:
        return self._connection.execute(sql, values).fetchall()

    def execute(self, sql: str, *values: Value) -> int:
        return self._connection.execute(sql, values).rowcount

    def execute_many(self, sql: str, rows: Iterable[Sequence[Value]]) -> None:
        self._connection.executemany(sql, rows)


class Sqlite(Database):
    """Writes wait for the disk on a thread of their own; reads take microseconds and stay on the loop.

    Transactions that wait together share one commit, and so one sync.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))  # It may hold SIM keys.
            self._writer = self._connect()
            self._reader = self._connect()
        except (OSError, sqlite3.Error) as error:
            raise UsageError(f"cannot open the database {path}: {error}") from None
        self._thread = ThreadPoolExecutor(1, "database")
        self._waiting: list[_Job] = []
        self._committer: asyncio.Task[None] | None = None

    def __str__(self) -> str:
        return str(self._path)

    async def query(self, sql: str, *values: Value) -> list[Row]:
        with self._explained():
            return self._reader.execute(sql, values).fetchall()

    async def transaction(self, work: Callable[[Transaction], T]) -> T:
        def undoable(transaction: Transaction) -> T:
            self._writer.execute("SAVEPOINT work")  # The commit releases it.
            try:
                return work(transaction)
            except Exception:
                if self._writer.in_transaction:
                    self._writer.execute("ROLLBACK TO work")
                raise

        return await self._share_commit(undoable)

    async def execute(self, sql: str, *values: Value) -> int:
        """A statement that fails undoes itself, and so needs no savepoint."""
        return await self._share_commit(lambda transaction: transaction.execute(sql, *values))

    def close(self) -> None:
        self._thread.shutdown()
        self._reader.close()
        self._writer.close()

    async def _share_commit(self, work: Callable[[Transaction], T]) -> T:
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append((work, outcome))
        if not self._committer or self._committer.done():
            self._committer = asyncio.create_task(self._commit_waiting())
        return await outcome

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, timeout=10, isolation_level=None, check_same_thread=False)
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            _patiently(connection, f"PRAGMA {pragma}")
        return connection

    async def _commit_waiting(self) -> None:
        """Nobody learns an outcome before the commit. A failure of the database itself is everybody's."""
        while jobs := [job for job in self._waiting if not job[1].cancelled()]:
            self._waiting = []
            try:
                answers = await asyncio.wrap_future(self._thread.submit(self._commit, jobs))
            except Exception as error:
                answers = [partial(outcome.set_exception, error) for _, outcome in jobs]
            for (_, outcome), answer in zip(jobs, answers, strict=True):
                if not outcome.cancelled():
                    answer()

    def _commit(self, jobs: Sequence[_Job]) -> list[_Answer]:
        with self._explained(), self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            return [self._attempt(*job) for job in jobs]

    def _attempt(self, work: Callable[[Transaction], T], outcome: asyncio.Future[T]) -> _Answer:
        """Returns what tells the caller."""
        try:
            with self._explained():
                return partial(outcome.set_result, work(_Transaction(self._writer)))
        except Exception as error:
            if not self._writer.in_transaction:  # As on a full disk, SQLite has undone the others' work too.
                raise
            return partial(outcome.set_exception, error)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise LabError(f"the database {self._path.name} failed: {error}") from error


def _patiently(connection: sqlite3.Connection, sql: str, attempts: int = 100) -> None:
    """Of two replicas that turn a new file to WAL at once, one is told "busy" without a wait."""
    try:
        connection.execute(sql)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not attempts:
            raise
        time.sleep(0.05)
        _patiently(connection, sql, attempts - 1)
