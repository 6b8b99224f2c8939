"""Change notices, so that a cache never outlives an acknowledged change."""

import asyncio
import contextlib
import logging
from collections import OrderedDict
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Generic, TypeVar

import grpc

from sslab.errors import LabError
from sslab.net.access import Access
from sslab.net.rpc import Code, Context
from sslab.v1.changes_pb2 import FollowRequest, FollowResponse, RelayRequest, RelayResponse
from sslab.v1.changes_pb2_grpc import ChangeServiceServicer, ChangeServiceStub

log = logging.getLogger(__name__)
V = TypeVar("V")

PATIENCE = 3.0
"""Seconds that a writer waits for a follower before cutting it off, which empties its caches."""


class _Seat:
    """One follower, as the feed sees it."""

    def __init__(self) -> None:
        self.notices: asyncio.Queue[FollowResponse | None] = asyncio.Queue()
        self.unanswered: dict[int, asyncio.Future[None]] = {}

    async def read(self, requests: AsyncIterator[FollowRequest]) -> None:
        try:
            async for request in requests:
                if answered := self.unanswered.pop(request.serial, None):
                    answered.set_result(None)
        finally:
            self.notices.put_nowait(None)


class ChangeFeed(ChangeServiceServicer):
    """The owner's side. A service gets its own from `node.feed()`."""

    def __init__(self, siblings: Callable[[], Awaitable[list[grpc.aio.Channel]]] | None = None) -> None:
        """`siblings` gives the service's other replicas, each of which has followers of its own."""
        self._siblings = siblings
        self._seats: set[_Seat] = set()
        self._serial = 0
        self._next: tuple[RelayRequest, asyncio.Task[None]] | None = None

    async def announce(self, changed: Sequence[str] = (), removed: Sequence[str] = ()) -> None:
        """Call it after the commit and before the acknowledgement."""
        if not (changed or removed):
            return
        if not self._next:
            notice = RelayRequest()
            self._next = notice, asyncio.create_task(self._spread(notice))
        notice, spreading = self._next
        notice.changed.extend(changed)
        notice.removed.extend(removed)
        await asyncio.shield(spreading)

    async def _spread(self, notice: RelayRequest) -> None:
        """It starts on the loop's next turn, so the changes of one commit share one notice."""
        self._next = None
        siblings = await self._siblings() if self._siblings else []
        relays = (_relay(each, notice) for each in siblings)
        await asyncio.gather(self._tell(notice.changed, notice.removed), *relays)

    async def Relay(self, request: RelayRequest, context: Context) -> RelayResponse:
        await self._tell(request.changed, request.removed)
        return RelayResponse()

    async def _tell(self, changed: Sequence[str], removed: Sequence[str]) -> None:
        if not self._seats:
            return
        self._serial += 1
        notice = FollowResponse(serial=self._serial, changed=changed, removed=removed)
        answers = {}
        for seat in self._seats:
            answer = seat.unanswered[notice.serial] = asyncio.get_running_loop().create_future()
            answers[answer] = seat
            seat.notices.put_nowait(notice)
        _, late = await asyncio.wait(answers, timeout=PATIENCE)
        for answer in late:
            answers[answer].notices.put_nowait(None)

    async def Follow(
        self, request_iterator: AsyncIterator[FollowRequest], context: Context
    ) -> AsyncIterator[FollowResponse]:
        seat = _Seat()
        self._seats.add(seat)
        reader = asyncio.create_task(seat.read(request_iterator))
        try:
            yield FollowResponse()
            while notice := await seat.notices.get():
                yield notice
            await context.abort(Code.ABORTED, "the follower fell behind")
        finally:
            self._seats.remove(seat)
            reader.cancel()
            while seat.unanswered:
                seat.unanswered.popitem()[1].set_result(None)


async def _relay(sibling: grpc.aio.Channel, notice: RelayRequest) -> None:
    try:
        await ChangeServiceStub(sibling).Relay(notice, timeout=PATIENCE + 1)
    except LabError as error:  # One that is down has lost its followers, and they their caches.
        log.warning("a change notice was not relayed: %s", error)


class Follower:
    """The reader's side: keeps each `Cache` on it true, and reconnects by itself."""

    def __init__(self, channel: grpc.aio.Channel) -> None:
        self._stub = ChangeServiceStub(channel)
        self._forgetters: list[Callable[[Sequence[str] | None], None]] = []
        self._removers: list[Callable[[Sequence[str]], Awaitable[None]]] = []
        self.attached = asyncio.Event()

    def on_change(self, forget: Callable[[Sequence[str] | None], None]) -> None:
        """`forget` gets the names that changed or were removed, or None when anything may have."""
        self._forgetters.append(forget)

    def on_removal(self, remove: Callable[[Sequence[str]], Awaitable[None]]) -> None:
        self._removers.append(remove)

    async def run(self) -> None:
        while True:
            call = self._stub.Follow(wait_for_ready=True, metadata=Access.from_environment().metadata)
            with contextlib.suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
                async for notice in call:
                    await self._take(notice)
                    await call.write(FollowRequest(serial=notice.serial))
            self.attached.clear()
            self._forget(None)
            await asyncio.sleep(0.2)

    async def _take(self, notice: FollowResponse) -> None:
        self.attached.set()
        self._forget([*notice.changed, *notice.removed])
        for remove in self._removers if notice.removed else ():
            try:
                await remove(notice.removed)
            except LabError as error:
                log.error("could not clean up after a removed subscriber: %s", error)

    def _forget(self, names: Sequence[str] | None) -> None:
        for forget in self._forgetters:
            forget(names)


class Cache(Generic[V]):
    """Values by key, each belonging to one subscriber and dropped when that subscriber changes."""

    def __init__(self, follower: Follower, size: int = 50_000) -> None:
        self._follower = follower
        self._size = size
        self._entries: OrderedDict[str, tuple[str, V]] = OrderedDict()
        self._keys: dict[str, set[str]] = {}
        self._fetches: dict[object, set[str]] = {}
        """For each fetch whose value may still be kept, the subscribers that have changed since it began."""
        follower.on_change(self._forget)

    def peek(self, key: str) -> V | None:
        entry = self._entries.get(key)
        return entry[1] if entry else None

    async def get(self, key: str, fetch: Callable[[], Awaitable[tuple[str, V]]]) -> V:
        """`fetch` returns the subscriber's name and the value. What it raises is not remembered."""
        if entry := self._entries.get(key):
            return entry[1]
        ticket = object()
        if self._follower.attached.is_set():
            self._fetches[ticket] = set()
        try:
            name, value = await fetch()
        finally:
            changed = self._fetches.pop(ticket, None)
        if changed is not None and name not in changed:
            self._entries[key] = name, value
            self._keys.setdefault(name, set()).add(key)
            if len(self._entries) > self._size:
                self._forget([next(iter(self._entries.values()))[0]])
        return value

    def _forget(self, names: Sequence[str] | None) -> None:
        if names is None:
            self._entries.clear()
            self._keys.clear()
            self._fetches.clear()
        for changed in self._fetches.values():
            changed.update(names or ())
        for name in names or ():
            for key in self._keys.pop(name, ()):
                self._entries.pop(key, None)
