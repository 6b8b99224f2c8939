import pytest

from sslab.errors import UsageError
from sslab.net.rpc import Code, RpcError
from sslab.service.changes import ChangeFeed
from sslab.v1 import hss_pb2 as pb
from sslab.v1.hss_pb2_grpc import AuthenticationServiceStub
from sslab.v1.xcap_pb2 import GetDocumentRequest
from sslab_hss.schema import MIGRATIONS
from sslab_hss.subscribers import Subscribers
from sslab_runner.leases import new_subscription


async def refusal(call):
    with pytest.raises(RpcError) as caught:
        await call
    return caught.value


async def test_a_provisioned_subscriber_is_found_by_every_key_and_has_a_document(client):
    new = new_subscription("rpc")
    who = new.subscriber
    await client.subscribers.Provision(pb.ProvisionRequest(subscriptions=[new]))
    for key in (who.name, who.number, who.number[1:], who.imsi):
        assert (await client.subscribers.GetSubscriber(pb.GetSubscriberRequest(key=key))).subscriber == who
    assert who in (await client.subscribers.ListSubscribers(pb.ListSubscribersRequest(after="r"))).subscribers
    document = await client.documents.GetDocument(GetDocumentRequest(subscriber=who.name))
    assert b"communication-diversion" in document.content

    await client.subscribers.RemoveSubscriber(pb.RemoveSubscriberRequest(name=who.name))
    gone = await refusal(client.documents.GetDocument(GetDocumentRequest(subscriber=who.name)))
    assert gone.code == Code.NOT_FOUND


async def test_provisioning_is_all_or_none(client):
    good, clash = new_subscription("good"), new_subscription("clash")
    clash.subscriber.number = "+15550101"
    error = await refusal(client.subscribers.Provision(pb.ProvisionRequest(subscriptions=[good, clash])))
    assert (error.code, "alice" in str(error)) == (Code.ALREADY_EXISTS, True)
    absent = await refusal(
        client.subscribers.GetSubscriber(pb.GetSubscriberRequest(key=good.subscriber.name))
    )
    assert absent.code == Code.NOT_FOUND


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (pb.Subscription(subscriber={"name": "a b"}), "name"),
        (pb.Subscription(subscriber={"number": "555"}), "number"),
        (pb.Subscription(sim={"k": b"short"}), "sim.k"),
        (pb.Subscription(sim={"op": bytes(16)}), "one of sim.op and sim.opc"),
        (pb.Subscription(subscriber={"cug": {"preferred": 3}}), "preferred"),
        (pb.Subscription(subscriber={"cug": {"memberships": [{"index": 40000}]}}), "32767"),
    ],
)
async def test_a_bad_subscription_is_refused_with_its_cause(client, change, cause):
    bad = new_subscription("bad")
    bad.MergeFrom(change)
    error = await refusal(client.subscribers.Provision(pb.ProvisionRequest(subscriptions=[bad])))
    assert error.code == Code.INVALID_ARGUMENT
    assert cause in str(error)


async def test_the_control_port_gives_out_no_secret(client):
    stub = AuthenticationServiceStub(client.channel)
    assert (await refusal(stub.GetPassword(pb.GetPasswordRequest(name="alice")))).code == Code.UNIMPLEMENTED


async def test_the_lab_file_rules_only_its_own_subscribers(databases):
    database = databases()
    await database.migrate("hss", MIGRATIONS)
    subscribers = Subscribers(database, ChangeFeed())
    a, b, c = (new_subscription(role) for role in "abc")
    await subscribers.match_lab_file([a, b])
    await subscribers.provision([c])
    a.subscriber.number = b.subscriber.number
    await subscribers.match_lab_file([a])
    assert await subscribers.page("", 10) == [a.subscriber, c.subscriber]

    a.subscriber.number = c.subscriber.number
    with pytest.raises(UsageError, match=c.subscriber.name):
        await subscribers.match_lab_file([a])
    assert len(await subscribers.page("", 10)) == 2
