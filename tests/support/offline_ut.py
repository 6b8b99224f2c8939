"""Runs a Ut case with no lab: the real bench and XCAP methods, with a document in memory and no login."""

import asyncio
from dataclasses import dataclass
from types import SimpleNamespace

from opentelemetry.trace import NoOpTracer

from sslab.config.devicefile import DeviceFile, Ixit
from sslab.protocols.simservs.names import AUID, MEDIA_TYPE
from sslab.protocols.simservs.usage import USAGE
from sslab.protocols.xcap import methods
from sslab.protocols.xcap.uri import split
from sslab.v1.collector_pb2 import VERDICT_PASS, Verdict
from sslab.v1.hss_pb2 import Subscriber
from sslab.v1.tap_pb2 import AUTHENTICATION_ACCEPTED, PROTOCOL_HTTP, Outcome, WireEvent
from sslab_cases import CASES
from sslab_cases.benches.ut import UtBench
from sslab_devices.actions import Activate, DeviceError
from sslab_devices.reference.ut import UtClient, UtSettings
from sslab_runner.actor import Actor
from sslab_runner.catalogue import select
from sslab_runner.verdicts import Ending, Failure

DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
TARGET = f"sip:+15550199@{DOMAIN}"
USER = f"sip:alice@{DOMAIN}"


@dataclass
class Judged:
    verdict: str
    failed_step: str | None
    reason: str
    findings: list[str]


class OfflineBench(UtBench):
    """`act(bench, action)` plays the device, and sends its requests with `bench.request`."""

    shows_document = False

    def __init__(self, act, target=TARGET, watch=0):
        lab = SimpleNamespace(
            about=SimpleNamespace(domain=DOMAIN),
            telemetry=SimpleNamespace(tracer=NoOpTracer()),
            has_port=lambda name: True,
        )
        file = DeviceFile.model_construct(ics={"ims_registration": False}, ixit=Ixit(target_uri=target))
        super().__init__("offline", lab, file, None, lambda step: None)
        self.ledger.watch = watch
        self.stored = b""
        self.subscriber = Subscriber(name="alice", number="+15550101", imsi="001010000000001")
        self.device = SimpleNamespace(says_when_done=True, perform=lambda action, case: act(self, action))

    async def attach_device(self):
        self.actor = Actor(self.perform, self.ledger, self.wire)

    def request(self, method, target, body=b"", content_type=MEDIA_TYPE):
        uri = split(target)
        answer = methods.serve(
            USAGE, methods.Request(method, uri, content_type, body), methods.Document.constant(self.stored)
        )
        self.stored = self.stored if answer.store is None else answer.store
        common = {"protocol": PROTOCOL_HTTP, "service": "xcap", "subscriber": "alice"}
        payload = f"{method} {target} HTTP/1.1\r\n\r\n".encode() + body
        reason = answer.error.phrase if answer.error else ""
        outcome = Outcome(
            method=method, status=answer.status, reason=reason, authentication=AUTHENTICATION_ACCEPTED
        )
        self.wire.record(
            WireEvent(received=True, payload=payload, findings=answer.findings, **common),
            WireEvent(outcome=outcome, **common),
        )
        return answer

    def put(self, document):
        self.request("PUT", f"/{AUID}/users/{USER}/simservs.xml", document.encode())

    async def judge(self, case):
        """`case` is an id, or a procedure."""
        try:
            await self.set_up()
            await (select(CASES, [case])[0].procedure if isinstance(case, str) else case)(self)
            await self.ledger.close()
        except DeviceError as error:
            return Judged("inconclusive", None, str(error), self.findings)
        except Ending as ending:
            step = next(each.step for each in reversed(self.steps) if each.verdict != VERDICT_PASS)
            verdict = Verdict.Name(ending.verdict).removeprefix("VERDICT_").lower()
            return Judged(
                verdict, step if isinstance(ending, Failure) else None, ending.reason, self.findings
            )
        return Judged("pass", None, "", self.findings)

    async def _document(self):
        await asyncio.sleep(0)  # As a call to the lab would, it lets the device's other tasks run.
        return self.stored

    async def _store(self, content):
        self.stored = content


async def judge_documents(case, on, off, target=TARGET):
    """The device puts one whole document to activate, and another to deactivate."""

    async def act(bench, action):
        bench.put(on if isinstance(action, Activate) else off)

    return await OfflineBench(act, target).judge(case)


async def judge_reference(case, **options):
    """The device is the reference UE's Ut client, with these options."""
    client = UtClient(UtSettings("http://xcap.invalid", "", "", "", USER, "", None), **options)

    async def send(request, *_):
        answer = bench.request(
            request.method, request.url.raw_path_qs, request.body, request.headers.get("Content-Type", "")
        )
        return SimpleNamespace(status=answer.status, body=answer.body, headers={})

    async def act(bench, action):
        if isinstance(action, Activate):
            await client.activate(action.service, action.target, action.timer)
        else:
            await client.deactivate(action.service)

    client._login.send = send
    bench = OfflineBench(act)
    try:
        return await bench.judge(case)
    finally:
        await client.close()
