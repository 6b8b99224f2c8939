"""The pages about subscribers: who they are, where they are registered, and which services are on."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from sslab.errors import LabError
from sslab.net.rpc import Code, RpcError
from sslab.pages.documents import indented
from sslab.pages.render import render
from sslab.protocols.simservs.services import Rule, read_services
from sslab.service.node import Node
from sslab.v1.agcf_pb2 import GetAccessRequest
from sslab.v1.agcf_pb2_grpc import AccessServiceStub
from sslab.v1.cscf_pb2 import Binding, ListBindingsRequest
from sslab.v1.cscf_pb2_grpc import RegistrationServiceStub
from sslab.v1.hss_pb2 import GetSubscriberRequest, ListSubscribersRequest, Subscriber
from sslab.v1.hss_pb2_grpc import SubscriberServiceStub
from sslab.v1.msc_pb2 import GetMobileRequest
from sslab.v1.msc_pb2_grpc import MobileServiceStub
from sslab.v1.xcap_pb2 import GetDocumentRequest
from sslab.v1.xcap_pb2_grpc import DocumentServiceStub

PAGE = 25
PATIENCE = 3.0
"""Seconds for each service to answer. A page says which did not."""


@dataclass
class Profile:
    subscriber: Subscriber
    accesses: list[str] = field(default_factory=list)
    bindings: Sequence[Binding] = ()
    services: list[str] = field(default_factory=list)
    document: bytes = b""


class Profiles:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._store = SubscriberServiceStub(node.channel("hss"))

    async def find(self, key: str) -> Subscriber:
        subscriber: Subscriber = (await self._store.GetSubscriber(GetSubscriberRequest(key=key))).subscriber
        return subscriber

    async def page(self, query: str, after: str) -> bytes:
        """Names that start with `query`, and the subscriber whose name, number or IMSI it is."""
        request = ListSubscribersRequest(after=max(after, query), limit=PAGE + 1)
        listed = (await self._store.ListSubscribers(request)).subscribers
        found = [each for each in listed if each.name.startswith(query)]
        last = found[PAGE - 1].name if len(found) > PAGE else ""
        del found[PAGE:]
        if query and not after:
            with suppress(RpcError):
                if (exact := await self.find(query)) not in found:
                    found.insert(0, exact)
        profiles = await asyncio.gather(*map(self._profile, found))
        return render("subscribers", profiles=profiles, query=query, after=last)

    async def one(self, key: str) -> bytes:
        profile = await self._profile(await self.find(key))
        return render("subscriber", profile=profile, document=profile.document and indented(profile.document))

    async def _profile(self, subscriber: Subscriber) -> Profile:
        profile, name = Profile(subscriber), subscriber.name
        wiring, channel = self._node.wiring, self._node.channel
        if "cscf" in wiring:
            with _noting("cscf", profile.accesses):
                registrar = RegistrationServiceStub(channel("cscf"))
                listed = await registrar.ListBindings(ListBindingsRequest(subscriber=name), timeout=PATIENCE)
                profile.bindings = listed.bindings
                profile.accesses += ["IMS registered"] * bool(listed.bindings)
        if "agcf" in wiring and (subscriber.isdn_port or subscriber.isdn_access):
            with _noting("agcf", profile.accesses):
                gateway = AccessServiceStub(channel("agcf"))
                access = await gateway.GetAccess(GetAccessRequest(subscriber=name), timeout=PATIENCE)
                profile.accesses += ["ISDN link up"] * access.link_up
        if "msc" in wiring:
            with _noting("msc", profile.accesses):
                switch = MobileServiceStub(channel("msc"))
                mobile = await switch.GetMobile(GetMobileRequest(subscriber=name), timeout=PATIENCE)
                profile.accesses += ["GSM attached"] * mobile.attached
        if "xcap" in wiring:
            with _noting("xcap", profile.services):
                documents = DocumentServiceStub(channel("xcap"))
                stored = await documents.GetDocument(GetDocumentRequest(subscriber=name), timeout=PATIENCE)
                profile.document = stored.content
                profile.services += _switched_on(stored.content)
        profile.services += ["closed user group"] * subscriber.HasField("cug")
        return profile


@contextmanager
def _noting(service: str, notes: list[str]) -> Iterator[None]:
    try:
        yield
    except LabError as error:
        # A case's temporary subscriber may end while its page is made.
        if not (isinstance(error, RpcError) and error.code == Code.NOT_FOUND):
            notes.append(f"unknown: the {service} service does not answer")


def _switched_on(document: bytes) -> Iterator[str]:
    services = read_services(document)
    for rule in services.diversion:
        if rule.forwarding:
            yield f"forwarding to {rule.forwarding.target}{_when(rule)}"
    for side, rules in (("incoming", services.incoming_barring), ("outgoing", services.outgoing_barring)):
        yield from (f"{side} {'allowed' if rule.allow else 'barred'}{_when(rule)}" for rule in rules)
    flags = {
        "OIP": services.shows_caller,
        "OIR": services.hides_as_caller,
        "TIP": services.shows_callee,
        "TIR": services.hides_as_callee,
        "waiting": services.waiting,
    }
    yield from (name for name, on in flags.items() if on)


def _when(rule: Rule) -> str:
    names = (condition.name.rpartition("}")[2] for condition in rule.conditions)
    return f" ({' and '.join(names) or 'always'})"
