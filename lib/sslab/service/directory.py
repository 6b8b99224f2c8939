"""Finds subscribers by any identity, with the subscriber store kept off the per-message path."""

from collections.abc import Container

import grpc

from sslab.net.rpc import Code, RpcError
from sslab.protocols.identities import subscriber_key
from sslab.service.changes import Cache, Follower
from sslab.v1.hss_pb2 import GetSubscriberRequest, Subscriber
from sslab.v1.hss_pb2_grpc import SubscriberServiceStub


class Directory:
    def __init__(self, hss: grpc.aio.Channel, follower: Follower, hosts: Container[str]) -> None:
        self.follower = follower
        """The subscriber store's notices: make a `Cache` on it for anything else that comes from there."""
        self._stub = SubscriberServiceStub(hss)
        self._hosts = hosts
        self._cache: Cache[Subscriber] = Cache(follower)

    async def find(self, identity: str) -> Subscriber | None:
        """By a public or private identity, a name or a number. Raises LabError if the store is away."""
        key = subscriber_key(identity, self._hosts)
        if key is None or not key.isprintable():
            return None

        async def fetch() -> tuple[str, Subscriber]:
            subscriber = (await self._stub.GetSubscriber(GetSubscriberRequest(key=key))).subscriber
            return subscriber.name, subscriber

        try:
            return await self._cache.get(key, fetch)
        except RpcError as error:
            if error.code == Code.NOT_FOUND:
                return None
            raise

    def cached(self, identity: str) -> Subscriber | None:
        """As `find`, without waiting: None may also mean that nobody has asked yet."""
        return self._cache.peek(subscriber_key(identity, self._hosts) or "")
