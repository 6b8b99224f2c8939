"""Subscriptions, stored by name and found by name, number or IMSI."""

from collections.abc import Sequence
from enum import StrEnum

from sslab.errors import UsageError
from sslab.net.rpc import Code, RpcError
from sslab.service.changes import ChangeFeed
from sslab.service.store import Database, Transaction
from sslab.v1.hss_pb2 import Subscriber, Subscription


class Origin(StrEnum):
    FILE = "file"
    RPC = "rpc"
    LEASE = "lease"


class Subscribers:
    def __init__(self, database: Database, feed: ChangeFeed) -> None:
        self._database = database
        self._feed = feed

    async def get(self, key: str) -> Subscription:
        # An IMSI wins over a number that was dialled without its plus sign.
        rows = await self._database.query(
            "SELECT subscription FROM subscribers WHERE name = ? OR imsi = ? OR number = ? "
            "ORDER BY imsi = ? DESC",
            key,
            key,
            "+" + key.removeprefix("+"),
            key,
        )
        if not rows:
            raise unknown(key)
        return Subscription.FromString(rows[0][0])

    async def page(self, after: str, limit: int, *, with_isdn_port: bool = False) -> list[Subscriber]:
        only = "AND isdn_port > 0" if with_isdn_port else ""
        rows = await self._database.query(
            f"SELECT subscription FROM subscribers WHERE name > ? {only} ORDER BY name LIMIT ?", after, limit
        )
        return [Subscription.FromString(row[0]).subscriber for row in rows]

    async def provision(self, subscriptions: Sequence[Subscription], *, only_new: bool = False) -> None:
        await self._database.transaction(
            lambda transaction: put(transaction, subscriptions, Origin.RPC, only_new)
        )
        await self._feed.announce(changed=[each.subscriber.name for each in subscriptions])

    async def remove(self, name: str) -> None:
        def remove(transaction: Transaction) -> None:
            if transaction.query("SELECT 1 FROM leased WHERE name = ?", name):
                raise RpcError(Code.FAILED_PRECONDITION, f"{name} is leased to a run: try again after it")
            if not transaction.execute("DELETE FROM subscribers WHERE name = ?", name):
                raise unknown(name)

        await self._database.transaction(remove)
        await self._feed.announce(removed=[name])

    async def match_lab_file(self, subscriptions: Sequence[Subscription]) -> None:
        """The file rules its own subscribers, and leaves alone those that came by gRPC.

        One that the file no longer names keeps its SQN and its document, should it come back.
        """

        changed: list[str] = []

        def match(transaction: Transaction) -> None:
            before = dict[str, bytes](
                transaction.query(
                    "DELETE FROM subscribers WHERE origin = ? RETURNING name, subscription", Origin.FILE
                )
            )
            now = {each.subscriber.name: each.SerializeToString() for each in subscriptions}
            changed.extend(name for name in before if before[name] != now.get(name))
            _copy_isdn_ports(transaction)
            put(transaction, subscriptions, Origin.FILE)

        try:
            await self._database.transaction(match)
        except RpcError as error:
            raise UsageError(f"the lab file disagrees with the stored subscribers: {error}") from None
        await self._feed.announce(changed=changed)  # Other replicas have followers already.


def put(
    transaction: Transaction, subscriptions: Sequence[Subscription], origin: Origin, only_new: bool = False
) -> None:
    for subscription in subscriptions:
        name, number, imsi = (getattr(subscription.subscriber, key) for key in ("name", "number", "imsi"))
        holders = "SELECT name, origin FROM subscribers WHERE name = ? OR number = ? OR imsi = ?"
        for other, other_origin in transaction.query(holders, name, number, imsi):
            if other != name:
                raise RpcError(Code.ALREADY_EXISTS, f"{name} has the number or the IMSI of {other}")
            if only_new or origin == Origin.LEASE or (origin == Origin.FILE and other_origin == Origin.LEASE):
                raise RpcError(Code.ALREADY_EXISTS, f"there is a subscriber {name} already")
        port = subscription.subscriber.isdn_port
        sharers = "SELECT name FROM subscribers WHERE isdn_port = ? AND name <> ?"
        if port and (rows := transaction.query(sharers, port, name)):
            raise RpcError(Code.ALREADY_EXISTS, f"{name} has the ISDN port {port} of {rows[0][0]}")
        # A temporary subscriber that is provisioned again still ends with its lease.
        transaction.execute(
            "INSERT INTO subscribers VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET "
            "number = excluded.number, imsi = excluded.imsi, subscription = excluded.subscription, "
            "isdn_port = excluded.isdn_port, "
            "origin = CASE subscribers.origin WHEN 'lease' THEN 'lease' ELSE excluded.origin END",
            name,
            number,
            imsi,
            origin,
            subscription.SerializeToString(),
            port,
        )


def _copy_isdn_ports(transaction: Transaction) -> None:
    rows = transaction.query("SELECT name, subscription FROM subscribers WHERE isdn_port IS NULL")
    transaction.execute_many(
        "UPDATE subscribers SET isdn_port = ? WHERE name = ?",
        [(Subscription.FromString(stored).subscriber.isdn_port, name) for name, stored in rows],
    )


def unknown(key: str) -> RpcError:
    return RpcError(Code.NOT_FOUND, f"the lab has no subscriber {key[:80]!r}")
