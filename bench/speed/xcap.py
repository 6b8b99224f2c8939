"""Element PUTs a second, against Kamailio's xcap_server on the same disk."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import NamedTuple

import uvloop

from bench.speed.client import ELEMENT, connected, simservs
from bench.speed.measure import Invalid, Row, kamailio, lab, started
from sslab.config.wiring import Address
from sslab.protocols.simservs.default import default_document
from tests.support.lab import DOMAIN

USERS = [f"user{n}" for n in range(8)]
SECONDS = 2.0
SCHEMA = Path("/usr/share/kamailio/db_sqlite")


class Usage(NamedTuple):
    """A document, and the element of it that each PUT changes."""

    path: Callable[[str], str]
    content_type: str
    document: bytes
    selector: str
    element: bytes


def _resource_list() -> bytes:
    """As long as the simservs document, whose application usage xcap_server does not take."""
    entry = b'<entry uri="sip:u%d@ims.test"><display-name>User</display-name></entry>'
    entries = b"".join(entry % n for n in range(len(default_document()) // len(entry)))
    return (
        b'<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>%s</list></resource-lists>'
        % (entries)
    )


SIMSERVS = Usage(
    simservs,
    "application/vnd.etsi.simservs+xml",
    default_document(),
    "/~~/simservs/communication-diversion/NoReplyTimer",
    b"<NoReplyTimer>%d</NoReplyTimer>",
)
RESOURCE_LISTS = Usage(
    lambda user: f"/xcap-root/resource-lists/users/sip:{user}@{DOMAIN}/index",
    "application/resource-lists+xml",
    _resource_list(),
    "/~~/resource-lists/list/entry%5b@uri=%22sip:u3@ims.test%22%5d",
    b'<entry uri="sip:u3@ims.test"><display-name>%d</display-name></entry>',
)


async def puts_a_second(address: Address, usage: Usage, seconds: float = SECONDS) -> float:
    async def write(user: str) -> float:
        path, count = usage.path(user), 0
        async with connected(address) as client:
            await client.request(user, "PUT", path, usage.content_type, usage.document)
            await together.wait()
            start = time.perf_counter()
            while (spent := time.perf_counter() - start) < seconds:
                count += 1
                element = usage.element % (30 + count % 100)
                await client.request(user, "PUT", path + usage.selector, ELEMENT, element)
            if element not in await client.request(user, "GET", path):
                raise Invalid(f"{path} lacks the element that was put last")
        return count / spent

    together = asyncio.Barrier(len(USERS))
    return sum(await asyncio.gather(*map(write, USERS)))


def _database(path: Path) -> str:
    if not SCHEMA.is_dir():
        raise Invalid("kamailio-sqlite-modules is not installed")
    with closing(sqlite3.connect(path)) as database:
        for part in ("standard", "presence"):
            database.executescript((SCHEMA / f"{part}-create.sql").read_text())
    return f"sqlite://{path}"


def measure(folder: Path, rounds: int) -> Iterator[Row]:
    with (
        kamailio(folder, "xcap.cfg", "tcp", DATABASE=_database(folder / "xcap.db")) as (peer, _),
        started(*lab(folder / "lab", len(USERS))) as own,
    ):
        servers = (own["xcap"], SIMSERVS), (peer, RESOURCE_LISTS)
        turns = [[uvloop.run(puts_a_second(*each)) for each in servers] for _ in range(rounds)]
    figure, base = map(median, zip(*turns, strict=True))
    yield Row("Authenticated, durable XCAP element PUTs", "/s", figure, "Kamailio", base, "at least", 1)
