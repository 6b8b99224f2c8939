"""What both kinds of database offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

from sslab.errors import UsageError

T = TypeVar("T")
Row = tuple[Any, ...]
Value = str | bytes | int | float | None


class Transaction(Protocol):
    def query(self, sql: str, *values: Value) -> list[Row]: ...

    def execute(self, sql: str, *values: Value) -> int:
        """Returns how many rows changed."""

    def execute_many(self, sql: str, rows: Iterable[Sequence[Value]]) -> None: ...


class Database(ABC):
    """Every method raises LabError when the database fails."""

    @abstractmethod
    async def query(self, sql: str, *values: Value) -> list[Row]: ...

    @abstractmethod
    async def transaction(self, work: Callable[[Transaction], T]) -> T:
        """Commits all that `work` does, or nothing if it raises. `work` runs off the event loop.

        Transactions run one at a time, across all replicas.
        """

    @abstractmethod
    def close(self) -> None: ...

    async def execute(self, sql: str, *values: Value) -> int:
        """Commits one statement, and returns how many rows changed."""
        return await self.transaction(lambda transaction: transaction.execute(sql, *values))

    async def migrate(self, name: str, migrations: Sequence[str]) -> None:
        """Applies the scripts that `name` has not had yet. A released script never changes."""

        def apply(transaction: Transaction) -> None:
            transaction.execute(
                "CREATE TABLE IF NOT EXISTS migrations (name TEXT PRIMARY KEY, version INTEGER NOT NULL)"
            )
            versions = dict[str, int](transaction.query("SELECT name, version FROM migrations"))
            version = versions.get(name, 0)
            if version > len(migrations):
                raise UsageError(
                    f"{self} was written by a newer sslab ({name} version {version}; this one "
                    f"knows {len(migrations)}): upgrade sslab, or give it another database"
                )
            for script in migrations[version:]:
                for statement in filter(str.strip, script.split(";")):
                    transaction.execute(statement)
            if version < len(migrations):
                transaction.execute(
                    "INSERT INTO migrations VALUES (?, ?) "
                    "ON CONFLICT (name) DO UPDATE SET version = excluded.version",
                    name,
                    len(migrations),
                )

        await self.transaction(apply)
