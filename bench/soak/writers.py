"""Clients that write to a lab, remember what it acknowledged, and can tell whether it still has that."""

import re
import secrets

from lxml import etree
from yarl import URL

from bench.soak.probes import Broken, channel_to, require
from sslab.config.sim import algorithm_of
from sslab.errors import LabError
from sslab.protocols import aka, digest
from sslab.protocols.simservs.default import default_document
from sslab.v1 import collector_pb2, cscf_pb2, hss_pb2, tap_pb2, xcap_pb2
from sslab.v1.hss_pb2_grpc import AuthenticationServiceStub
from sslab_devices.actions import DeviceError
from sslab_devices.reference.ut.http import Http, Request, answer
from sslab_runner.lab import LabClient
from sslab_runner.leases import new_subscription
from tests.support.lab import RunningLab
from tests.support.sip import SipPeer, identity

REFUSALS = (LabError, DeviceError, OSError)
"""What a write that was not acknowledged raises."""


class Writer:
    """Overwrites one value with serial numbers. A write that got no answer may or may not have been made."""

    def __init__(self) -> None:
        self.subscription = new_subscription("soak")
        self.name = self.subscription.subscriber.name
        self.acknowledged = 0
        self._serial = 0
        self._last = 0
        self._doubtful: set[int] = set()

    def __str__(self) -> str:
        return type(self).__name__

    async def attach(self, lab: RunningLab, client: LabClient) -> None:
        """Again after each start of the lab, whose ports change."""
        self.lab, self.client = lab, client
        if not self._serial:
            await client.subscribers.Provision(hss_pb2.ProvisionRequest(subscriptions=[self.subscription]))

    async def write(self) -> None:
        self._serial += 1
        self._doubtful.add(self._serial)
        await self._store(self._serial)
        self._doubtful.remove(self._serial)
        self._last = self._serial
        self.acknowledged += 1

    async def check(self) -> None:
        stored = await self._load()
        require(stored in {self._last, *self._doubtful}, f"{self}: write {self._last} is lost to {stored}")

    async def aclose(self) -> None:
        pass

    async def _store(self, serial: int) -> None:
        raise NotImplementedError

    async def _load(self) -> int:
        raise NotImplementedError


def _document(serial: int) -> bytes:
    """The serial is in each of five rules, so that a mixture of two documents shows."""
    return default_document().replace(b"<target>", b"<target>tel:+1555%07d" % serial)


def _canonical(document: bytes) -> bytes:
    try:
        return etree.tostring(etree.fromstring(document), method="c14n")
    except etree.XMLSyntaxError as error:
        raise Broken(f"a document is half written: {error}") from None


class DocumentByGrpc(Writer):
    async def _store(self, serial: int) -> None:
        request = xcap_pb2.PutDocumentRequest(subscriber=self.name, content=_document(serial))
        await self.client.documents.PutDocument(request)

    async def _load(self) -> int:
        stored = await self.client.documents.GetDocument(xcap_pb2.GetDocumentRequest(subscriber=self.name))
        found = re.search(rb"tel:\+1555(\d+)", stored.content)
        require(found, f"{self}: the document is lost")
        serial = int(found[1])
        require(_canonical(stored.content) == _canonical(_document(serial)), f"{self}: half written")
        return serial


class DocumentByXcap(DocumentByGrpc):
    def __init__(self) -> None:
        super().__init__()
        self._http = Http()
        self._challenge: digest.Challenge | None = None
        self._count = 0

    async def get(self) -> None:
        await self._send("GET", "/~~/simservs/communication-diversion")

    async def aclose(self) -> None:
        await self._http.close()

    async def _store(self, serial: int) -> None:
        await self._send("PUT", body=_document(serial))

    async def _send(self, method: str, selector: str = "", body: bytes = b"") -> None:
        path = f"/simservs.ngn.etsi.org/users/{identity(self.subscription)}/simservs.xml{selector}"
        headers = {"Content-Type": "application/vnd.etsi.simservs+xml"} if body else {}
        request = Request(method, URL(self.lab.url("xcap", path)), headers, body)
        self._challenge = self._challenge or (await self._http.send(request, None)).challenge()
        self._count += 1
        password = self.subscription.password.encode()
        signed = answer(request, self._challenge, self.name, password, nc=self._count)
        reply = await self._http.send(request, signed.authorization())
        if reply.status == 401:
            self._challenge = None
        if reply.status != 200:
            raise DeviceError(f"{reply.status} {reply.body.decode().strip()}")


class Provisioning(Writer):
    """Renumbers three subscribers in one request, which is all or none."""

    def __init__(self) -> None:
        super().__init__()
        self._batch = [new_subscription("batch") for _ in range(3)]

    async def _store(self, serial: int) -> None:
        for position, each in enumerate(self._batch):
            each.subscriber.number = f"+99{position}{serial:07}"
        await self.client.subscribers.Provision(hss_pb2.ProvisionRequest(subscriptions=self._batch))

    async def _load(self) -> int:
        serials = set()
        for each in self._batch:
            request = hss_pb2.GetSubscriberRequest(key=each.subscriber.name)
            serials.add(int((await self.client.subscribers.GetSubscriber(request)).subscriber.number[-7:]))
        require(len(serials) == 1, f"{self}: a request is half applied: {serials}")
        return serials.pop()


class SequenceNumbers(Writer):
    """A card that takes only a higher SQN than its last, so the next write shows a loss."""

    def __init__(self) -> None:
        super().__init__()
        self._card = aka.Usim(algorithm_of(self.subscription.sim))

    async def check(self) -> None:
        pass

    async def _store(self, serial: int) -> None:
        async with channel_to(self.lab, "hss") as channel:
            request = hss_pb2.GetVectorRequest(name=self.name)
            vector = await AuthenticationServiceStub(channel).GetVector(request)
        try:
            self._card.authenticate(vector.rand, vector.autn)
        except aka.SyncFailure:
            raise Broken(f"{self}: an SQN up to {self._card.sqn} was issued again") from None


class Registrations(Writer):
    def __init__(self) -> None:
        super().__init__()
        self.subscription.subscriber.sip_auth = hss_pb2.SIP_AUTH_DIGEST

    async def _store(self, serial: int) -> None:
        headers = {"Contact": "<sip:ue@ue.invalid>", "User-Agent": serial}
        async with SipPeer(self.lab["sip"]) as peer:
            response = await peer.register(self.subscription, headers)
        if response.status != 200:
            raise DeviceError(f"{response.status} {response.get('Warning')}")

    async def _load(self) -> int:
        listed = await self.client.registrations.ListBindings(
            cscf_pb2.ListBindingsRequest(subscriber=self.name)
        )
        return int(listed.bindings[0].user_agent) if listed.bindings else 0


class Results(Writer):
    """Every case must stay, and the newest must have all its messages."""

    EVENTS = tuple(tap_pb2.WireEvent(payload=bytes([frame]) * 2000) for frame in range(5))

    def __init__(self) -> None:
        super().__init__()
        self._run = ""
        self._recorded: set[str] = set()

    async def check(self) -> None:
        results = (await self.client.results.GetRun(collector_pb2.GetRunRequest(run_id=self._run))).results
        require(self._recorded <= {each.trace_id for each in results}, f"{self}: a recorded case is lost")
        request = collector_pb2.GetEvidenceRequest(trace_id=results[-1].trace_id)
        evidence = await self.client.results.GetEvidence(request)
        require(tuple(evidence.events) == self.EVENTS, f"{self}: a case is half recorded")

    async def _store(self, serial: int) -> None:
        results = self.client.results
        self._run = self._run or (await results.StartRun(collector_pb2.StartRunRequest(device="soak"))).run.id
        result = collector_pb2.CaseResult(id=f"soak/{serial}", trace_id=secrets.token_hex(16))
        await results.RecordCase(
            collector_pb2.RecordCaseRequest(run_id=self._run, result=result, events=self.EVENTS)
        )
        self._recorded.add(result.trace_id)


def every_writer() -> list[Writer]:
    return [DocumentByXcap(), DocumentByGrpc(), Provisioning(), SequenceNumbers(), Registrations(), Results()]
