"""Two replicas of the store on one database."""

import asyncio

import pytest

from sslab.protocols.simservs.default import default_document
from sslab.protocols.xcap.methods import Document, Response
from sslab_xcap.documents import MIGRATIONS, Documents


class Feed:
    """Notes what another replica reads at the moment of each announcement."""

    def __init__(self, database):
        self.reader = Documents(database, None)
        self.seen = []

    async def announce(self, changed=(), removed=()):
        self.seen += [(name, (await self.reader.get(name)).content) for name in (*changed, *removed)]


@pytest.fixture
async def databases(databases):
    both = [databases(), databases()]
    await both[0].migrate("documents", MIGRATIONS)
    return both


@pytest.fixture
def replicas(databases):
    return [Documents(database, Feed(database)) for database in databases]


def store(content):
    return lambda _: Response(200, store=content)


async def test_replicas_lose_no_update(replicas):
    def append(byte):
        return lambda old: Response(200, store=old.content + bytes([byte]))

    results = await asyncio.gather(*(replicas[n % 2].apply("alice", append(n)) for n in range(40)))
    stored = await replicas[0].get("alice")
    assert sorted(stored.content.removeprefix(default_document())) == list(range(40))
    assert len({etag for _, etag in results}) == 40


async def test_of_two_conditional_writes_one_wins(replicas):
    for _ in ("the default document", "a stored one"):
        etag = (await replicas[0].get("alice")).etag

        def conditional(old, etag=etag):
            return Response(200, store=b"new") if old.etag == etag else Response(412)

        results = await asyncio.gather(*(replica.apply("alice", conditional) for replica in replicas))
        assert sorted(response.status for response, _ in results) == [200, 412]


async def test_a_deletion_is_remembered_until_the_subscriber_is_removed(replicas):
    await replicas[0].apply("alice", store(b""))
    assert await replicas[1].get("alice") == Document()
    await replicas[0].remove(["alice"])
    assert (await replicas[1].get("alice")).content == default_document()


async def test_a_change_is_announced_after_its_commit_and_before_its_answer(databases):
    feed = Feed(databases[1])
    documents = Documents(databases[0], feed)
    await documents.apply("alice", lambda _: Response(404))
    await documents.apply("alice", store(b"new"))
    assert feed.seen == [("alice", b"new")]
