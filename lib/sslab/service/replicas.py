"""The replicas of a service find each other in the database that they share."""

import asyncio
import logging
import secrets
import socket
import time
from contextlib import suppress

from sslab.config.wiring import Address, is_loopback
from sslab.errors import LabError
from sslab.service.store import Database
from sslab.v1.node_pb2 import Replica

log = logging.getLogger(__name__)

MIGRATIONS = [
    "CREATE TABLE replicas (address TEXT PRIMARY KEY, instance TEXT NOT NULL, seen DOUBLE PRECISION NOT NULL)"
]
HEARTBEAT = 2.0
LAPSE = 12.0
"""Seconds after which a replica that died without a word is no longer listed."""


class Membership:
    """A replica joins before it serves anything, so whoever reads the list later misses none of its work."""

    def __init__(self, database: Database, address: Address) -> None:
        self.own = Replica(address=str(address), instance=secrets.token_hex(8))
        self._address = address
        self._database = database
        self._left = False

    async def join(self) -> None:
        await self._database.migrate("replicas", MIGRATIONS)
        await self._database.execute("DELETE FROM replicas WHERE seen < ?", time.time() - LAPSE)
        await self._beat()

    async def stay(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT)
            try:
                if not self._left:
                    await self._beat()
            except LabError as error:
                log.warning("%s", error)

    async def leave(self) -> None:
        self._left = True
        await self._database.execute("DELETE FROM replicas WHERE instance = ?", self.own.instance)

    async def everyone(self) -> list[Replica]:
        rows = await self._database.query(
            "SELECT address, instance FROM replicas WHERE seen > ?", time.time() - LAPSE
        )
        return [Replica(address=address, instance=instance) for address, instance in rows]

    async def _follow_host(self) -> None:
        """A container that joins its network again may have another address."""
        with suppress(OSError):
            host = await asyncio.to_thread(socket.gethostbyname, socket.gethostname())
            if (address := str(self._address._replace(host=host))) != self.own.address:
                await self._database.execute("DELETE FROM replicas WHERE instance = ?", self.own.instance)
                self.own.address = address

    async def _beat(self) -> None:
        if not is_loopback(self._address.host):
            await self._follow_host()
        await self._database.execute(
            "INSERT INTO replicas VALUES (?, ?, ?) "
            "ON CONFLICT (address) DO UPDATE SET instance = excluded.instance, seen = excluded.seen",
            self.own.address,
            self.own.instance,
            time.time(),
        )
