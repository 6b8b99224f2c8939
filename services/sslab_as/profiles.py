"""A served user's subscription and services, cached until either changes."""

from dataclasses import dataclass

from sslab.protocols.simservs.services import Services, read_services
from sslab.service.changes import Cache
from sslab.service.node import Node
from sslab.v1.hss_pb2 import Subscriber
from sslab.v1.xcap_pb2 import GetDocumentRequest
from sslab.v1.xcap_pb2_grpc import DocumentServiceStub

DEADLINE = 3.0
"""A caller is refused after this long, instead of waiting for the XCAP server to come back."""


@dataclass(frozen=True)
class Profile:
    subscriber: Subscriber
    services: Services


class Profiles:
    def __init__(self, node: Node) -> None:
        self._directory = node.directory
        self._documents = DocumentServiceStub(node.channel("xcap"))
        self._cache: Cache[Services] = Cache(node.follow("xcap"))

    async def find(self, identity: str) -> Profile | None:
        """Raises LabError when the data cannot be had."""
        subscriber = await self._directory.find(identity)
        if not subscriber:
            return None

        async def fetch() -> tuple[str, Services]:
            request = GetDocumentRequest(subscriber=subscriber.name)
            document = await self._documents.GetDocument(request, timeout=DEADLINE)
            return subscriber.name, read_services(document.content)

        return Profile(subscriber, await self._cache.get(subscriber.name, fetch))
