"""PostgreSQL. Each service has a schema of its own, which its replicas share."""

import asyncio
import logging
import threading
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import psycopg
from psycopg.conninfo import conninfo_to_dict

from sslab.errors import LabError, UsageError
from sslab.service.store.database import Database, Row, T, Transaction, Value

log = logging.getLogger(__name__)

CONNECTIONS = 3
"""For each process."""
START_ATTEMPTS = 240
"""Half a second apart: the database may start after the service."""
# A server or a replica that is cut off closes nothing. These end its connections, and so free its lock.
_DEFAULTS = {"connect_timeout": 3, "tcp_user_timeout": 8000, "keepalives_idle": 5, "keepalives_interval": 2}
_SETTINGS = (
    "SET synchronous_commit = on; SET lock_timeout = '30s'; SET idle_in_transaction_session_timeout = '8s'"
)


class _Transaction:
    def __init__(self, connection: psycopg.Connection) -> None:
        self._connection = connection

    def query(self, sql: str, *values: Value) -> list[Row]:
        return self._connection.execute(_dialect(sql), values).fetchall()

    def execute(self, sql: str, *values: Value) -> int:
        return self._connection.execute(_dialect(sql), values).rowcount

    def execute_many(self, sql: str, rows: Iterable[Sequence[Value]]) -> None:
        self._connection.cursor().executemany(_dialect(sql), rows)


class _Unreachable(LabError):
    pass


class Postgres(Database):
    def __init__(self, url: str, schema: str) -> None:
        try:
            self._parameters = _DEFAULTS | conninfo_to_dict(url)
        except psycopg.Error:  # Its message may quote the password.
            raise UsageError(
                "the database URL cannot be read; write postgresql://USER:PASSWORD@HOST/NAME"
            ) from None
        self._schema = schema
        self._threads = ThreadPoolExecutor(CONNECTIONS, "database")
        self._own = threading.local()
        self._connections: set[psycopg.Connection] = set()
        self._turn = asyncio.Lock()
        """Transactions wait here, not on a connection that a query could use."""

    def __str__(self) -> str:
        return f"the PostgreSQL schema {self._schema}"

    async def query(self, sql: str, *values: Value) -> list[Row]:
        def read() -> list[Row]:
            return self._begin(sql, *values)[1].fetchall()

        return await self._run(read)

    async def transaction(self, work: Callable[[Transaction], T]) -> T:
        def commit() -> T:
            connection, _ = self._begin(
                f"BEGIN; SELECT pg_advisory_xact_lock({zlib.crc32(self._schema.encode())})"
            )
            try:
                result = work(_Transaction(connection))
            except BaseException:
                if not connection.broken:
                    connection.rollback()
                raise
            connection.commit()
            return result

        async with self._turn:
            return await self._run(commit)

    async def migrate(self, name: str, migrations: Sequence[str]) -> None:
        for attempt in range(START_ATTEMPTS, -1, -1):
            try:
                if not await self.query("SELECT 1 FROM pg_namespace WHERE nspname = ?", self._schema):
                    await self.execute(f"CREATE SCHEMA IF NOT EXISTS {self._schema}")
                break
            except _Unreachable as error:
                if not attempt or "authentication failed" in str(error) or "does not exist" in str(error):
                    raise
                if attempt == START_ATTEMPTS:
                    log.warning("waiting: %s", error)
                await asyncio.sleep(0.5)
        await super().migrate(name, migrations)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        for connection in self._connections:
            connection.close()

    async def _run(self, work: Callable[[], T]) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)
        except psycopg.Error as error:
            # Only the first line: the details can quote a row, keys and all.
            raise LabError(f"the database failed: {str(error).partition(chr(10))[0]}") from None

    def _begin(self, sql: str, *values: Value) -> tuple[psycopg.Connection, psycopg.Cursor[Row]]:
        """Runs a first statement. It changes nothing, so after a lost connection it can run again."""
        connection: psycopg.Connection | None = getattr(self._own, "connection", None)
        if connection and not connection.closed:
            try:
                return connection, connection.execute(
                    _dialect(sql), values or None, prepare=None if values else False
                )
            except psycopg.OperationalError:
                connection.close()
        self._connections.discard(connection)
        try:
            connection = self._own.connection = psycopg.connect(**self._parameters, autocommit=True)  # type: ignore[arg-type]
        except psycopg.OperationalError as error:
            raise _Unreachable(f"cannot reach the database: {str(error).partition(chr(10))[0]}") from None
        self._connections.add(connection)
        connection.execute(f"SET search_path = {self._schema}; {_SETTINGS}".encode())
        return connection, connection.execute(_dialect(sql), values or None)


def _dialect(sql: str) -> bytes:
    return sql.replace("%", "%%").replace("?", "%s").encode()
