"""One subscriber's traffic as server-sent events. All its state is the one connection."""

import asyncio
import base64
import json
from collections.abc import Awaitable, Callable
from time import monotonic

import grpc

from sslab.pages.ladder import MAX_PAYLOAD, Ladder
from sslab.service.node import Node
from sslab.v1.tap_pb2 import WatchFilter, WatchRequest, WireEvent
from sslab.v1.tap_pb2_grpc import TapServiceStub

MAX_WATCHES = 20
MAX_SECONDS = 3600
MAX_RATE = 200
"""Messages a second. The page is told how many more there were."""
GATHER = 0.1
"""Seconds for which messages wait, so that those of several services are sent in order of time."""

Write = Callable[[bytes], Awaitable[None]]


class Live:
    def __init__(self, node: Node) -> None:
        self._taps = TapServiceStub(node.channel("collector"))
        self._metadata = node.access.metadata
        self._watches = 0

    async def watch(self, subscriber: str, write: Write) -> None:
        """Cancel it when the browser leaves."""
        if self._watches >= MAX_WATCHES:
            await write(_event("end", f"{MAX_WATCHES} pages are watching already"))
            return
        self._watches += 1
        call = self._taps.Watch(wait_for_ready=True, metadata=self._metadata)
        feed = Feed(write)
        sender = asyncio.create_task(feed.send())
        try:
            async with asyncio.timeout(MAX_SECONDS):
                await call.write(WatchRequest(serial=1, filter=WatchFilter(subscribers=[subscriber])))
                async for response in call:
                    if response.serial:
                        await write(_event("ready", subscriber))
                    for event in response.events:
                        feed.add(event)
            reason = "the lab stopped"
        except TimeoutError:
            reason = f"a watch lasts {MAX_SECONDS // 60} minutes"
        except grpc.aio.AioRpcError as error:
            reason = error.details() or "the lab stopped"
        finally:
            self._watches -= 1
            sender.cancel()
            call.cancel()
        await write(_event("end", reason))


class Feed:
    """Holds at most MAX_RATE messages, however slow the browser."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._waiting: list[WireEvent] = []
        self._skipped = self._second = self._taken = 0
        self._news = asyncio.Event()

    def add(self, event: WireEvent) -> None:
        if (second := int(monotonic())) != self._second:
            self._second, self._taken = second, len(self._waiting)
        if self._taken < MAX_RATE:
            self._taken += 1
            self._waiting.append(event)
        else:
            self._skipped += 1
        self._news.set()

    async def send(self) -> None:
        ladder = Ladder()
        while await self._news.wait():
            await asyncio.sleep(GATHER)
            self._news.clear()
            events, self._waiting = sorted(self._waiting, key=lambda each: each.time_unix_nano), []
            skipped, self._skipped = self._skipped, 0
            texts = [
                _event("message", ladder.arrow(event) | {"payload": _payload(event)}) for event in events
            ]
            try:
                await self._write(b"".join(texts) + (_event("skipped", skipped) if skipped else b""))
            except ConnectionError:
                return


def _payload(event: WireEvent) -> str:
    return base64.b64encode(event.payload[:MAX_PAYLOAD]).decode()


def _event(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()
