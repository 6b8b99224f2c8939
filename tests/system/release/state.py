"""What a release's lab is given to store, and how it is read back. Only public interfaces are used."""

import hashlib
from contextlib import asynccontextmanager, closing

from google.protobuf.json_format import MessageToDict

from sslab.net.rpc import connect
from sslab.protocols.gsm.codes import Operation, SsCode
from sslab.protocols.gsm.operations import Password, SsForBs
from sslab.v1 import collector_pb2, hss_pb2, msc_pb2, xcap_pb2
from sslab.v1.hss_pb2_grpc import AuthenticationServiceStub
from sslab.v1.msc_pb2_grpc import MobileServiceStub
from tests.services.msc.peer import Bsc, Mobile
from tests.support.services import diversion, forward, store

CAROL = hss_pb2.Subscription(
    subscriber=hss_pb2.Subscriber(name="carol", number="+15550104", imsi="001010000000004"),
    password="carol-sécret",
    sim=hss_pb2.Sim(k=bytes(range(16)), opc=bytes(range(16, 32))),
)
"""The subscriber who is added at run time."""
BARRING_PASSWORD, WRONG_PASSWORD = Password("1234"), Password("9999")
UNBAR = Operation.DEACTIVATE_SS, SsForBs(SsCode.BAIC)


@asynccontextmanager
async def carols_mobile(lab):
    with closing(await Bsc.connect(lab["a_interface"])) as bsc:
        yield Mobile(bsc, CAROL)


async def fill(lab, client):
    """Returns the highest SQN that carol's card has accepted."""
    await client.subscribers.Provision(hss_pb2.ProvisionRequest(subscriptions=[CAROL]))
    await store(client, "alice", diversion(forward("tel:+15550104", "<busy/>"), timer=35))
    await store(client, "carol", diversion(forward("tel:+15550101", "<no-answer/>")))
    async with carols_mobile(lab) as mobile:
        await mobile.attach()
        change = Operation.REGISTER_PASSWORD, SsCode.ALL_BARRING
        await mobile.operate(*change, Password("0000"), BARRING_PASSWORD, BARRING_PASSWORD)
        await mobile.operate(*UNBAR, WRONG_PASSWORD)
        return mobile.usim.sqn


async def read(lab, client):
    listed = await client.subscribers.ListSubscribers(hss_pb2.ListSubscribersRequest())
    runs = await client.results.ListRuns(collector_pb2.ListRunsRequest())
    return {
        "subscribers": [await _subscriber(lab, client, each) for each in listed.subscribers],
        "runs": [await _run(client, each.id) for each in runs.runs],
    }


async def _subscriber(lab, client, subscriber):
    name = subscriber.name
    document = await client.documents.GetDocument(xcap_pb2.GetDocumentRequest(subscriber=name))
    mobile = await MobileServiceStub(client.channel).GetMobile(msc_pb2.GetMobileRequest(subscriber=name))
    async with connect(lab["hss.grpc"], "hss") as channel:
        secret = await AuthenticationServiceStub(channel).GetPassword(hss_pb2.GetPasswordRequest(name=name))
    return MessageToDict(subscriber) | {
        "password": secret.password,
        "document": document.content.decode(),
        "etag": document.etag,
        "attached": mobile.attached,
    }


async def _run(client, run_id):
    run = MessageToDict(await client.results.GetRun(collector_pb2.GetRunRequest(run_id=run_id)))
    for result in run["results"]:
        evidence = await client.results.GetEvidence(
            collector_pb2.GetEvidenceRequest(trace_id=result["traceId"])
        )
        result["events"] = [
            f"{_digest(event.SerializeToString(deterministic=True))} {event.summary}"
            for event in evidence.events
        ]
        result["spans"] = len(evidence.spans)
    return run


def _digest(octets):
    return hashlib.sha256(octets).hexdigest()[:12]
