"""The running XCAP server, with curl as the client."""

import http.client
import io
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from uuid import uuid4

import pytest

from sslab.net import rpc
from sslab.protocols import xml
from sslab.protocols.simservs.default import default_document
from sslab.v1 import hss_pb2, hss_pb2_grpc, tap_pb2, tap_pb2_grpc, xcap_pb2, xcap_pb2_grpc
from sslab_runner.leases import new_subscription
from tests.support.lab import DOMAIN, RunningLab
from tests.support.tools import need
from tests.support.xcap import BIND_CP, DIVERSION, RULESET, conflict, node_path, simservs

DOCUMENT_TYPE = "application/vnd.etsi.simservs+xml"
ELEMENT_TYPE = "application/xcap-el+xml"
TIMER = node_path(f"{DIVERSION}/NoReplyTimer")
NINE = "<NoReplyTimer>9</NoReplyTimer>"


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def content_type(self):
        return self.headers["Content-Type"]


def curl(url, *options, body=None):
    command = [need("curl"), "-qsSgi", "--noproxy", "*", *options, url]
    output = io.BytesIO(subprocess.run(command, input=body, capture_output=True, check=True).stdout)
    while output.getvalue().startswith(b"HTTP/", output.tell()):
        status, headers = int(output.readline().split()[1]), http.client.parse_headers(output)
    return Reply(status, headers, output.read())


class User:
    def __init__(self, lab, name, password, root=""):
        self.name = name
        self.login = ("--digest", "-u", f"{name}:{password}")
        self.users = lab.url("xcap", f"{root}/simservs.ngn.etsi.org/users")

    def url(self, node="", xui=None):
        return f"{self.users}/{xui or f'sip:{self.name}@{DOMAIN}'}/simservs.xml{node}"

    def get(self, node="", *options, xui=None):
        return curl(self.url(node, xui), *self.login, *options)

    def put(self, node, body, *options, content_type=ELEMENT_TYPE, xui=None):
        options = ("-X", "PUT", "-H", f"Content-Type: {content_type}", "--data-binary", "@-", *options)
        return curl(self.url(node, xui), *self.login, *options, body=body.encode())

    def delete(self, node=""):
        return self.get(node, "-X", "DELETE")


@pytest.fixture
def new_user(lab, subscribe):
    async def create():
        subscription = await subscribe()
        user = User(lab, subscription.subscriber.name, subscription.password)
        user.subscriber = subscription.subscriber
        return user

    return create


@pytest.fixture
async def user(new_user):
    return await new_user()


@pytest.fixture
async def channel(lab):
    async with rpc.connect(lab["xcap.grpc"], "the xcap service") as connected:
        yield connected


async def test_read_edit_and_delete(user):
    first = user.get()
    assert (first.status, first.content_type, first.body) == (200, DOCUMENT_TYPE, default_document())
    stale = f"If-Match: {first.headers['ETag']}"
    put = user.put(TIMER, NINE, "-H", stale)
    assert put.status == 200
    assert user.put(TIMER, NINE, "-H", stale).status == 412
    read = user.get(TIMER)
    assert (read.body, read.headers["ETag"]) == (NINE.encode(), put.headers["ETag"])
    assert read.headers["Content-Length"] == str(len(NINE))
    assert user.get("", "-H", f"If-None-Match: {put.headers['ETag']}").status == 304
    assert user.get(TIMER, "--head").headers["Content-Length"] == str(len(NINE))
    assert user.delete(node_path("simservs/outgoing-communication-barring")).headers["ETag"]
    assert [user.delete().status, user.get().status] == [200, 404]
    assert user.put("", simservs(""), content_type=DOCUMENT_TYPE).status == 201
    assert user.get().body.decode() == simservs("")


async def test_every_identity_names_one_document(user):
    number, imsi = user.subscriber.number, user.subscriber.imsi
    assert user.put(TIMER, NINE, xui=f"tel:{number}").status == 200
    for xui in (
        f"sip:{number}@{DOMAIN};user=phone",
        f"sip%3A{imsi}%40{DOMAIN}",
        f"sip:{user.name}@127.0.0.1",
    ):
        reply = user.get(TIMER, "-H", f'X-3GPP-Intended-Identity: "tel:{number}"', xui=xui)
        assert reply.body == NINE.encode()


async def test_a_user_reaches_only_their_own_document(user, new_user):
    other = await new_user()
    theirs = f"tel:{other.subscriber.number}"
    assert curl(user.url()).status == 401
    assert user.get(xui=theirs).status == 403
    assert user.put(TIMER, NINE, xui=theirs).status == 403
    assert user.put(TIMER, NINE, "-H", f'X-3GPP-Intended-Identity: "{theirs}"').status == 403
    assert user.get().body == other.get().body == default_document()


@pytest.mark.parametrize(
    ("right", "wrong", "explanation"),
    [
        ("/simservs.ngn", "/mtasxdms/simservs.ngn", "the XCAP root, which is /"),
        ("simservs.ngn.etsi.org", "org.etsi.ngn.simservs", "the AUID org.etsi.ngn.simservs is not served"),
        ("simservs.xml", "index", "no document named index"),
        ("/users/", "/global/", "no global document"),
        (DOMAIN, "example.org", "no subscriber has the identity"),
    ],
)
async def test_each_404_is_explained(user, right, wrong, explanation):
    reply = curl(user.url().replace(right, wrong), *user.login)
    assert reply.status == 404
    assert explanation in reply.body.decode()


async def test_bad_input_changes_nothing(user):
    before = user.get()
    assert conflict(user.put(TIMER, "<NoReplyTimer>9"))[0] == "not-xml-frag"
    entity = '<!DOCTYPE simservs [<!ENTITY x "y">]>' + simservs("")
    assert "entity" in conflict(user.put("", entity, content_type=DOCUMENT_TYPE))[1]
    assert user.put(TIMER, NINE, content_type="text/plain").status == 415
    assert user.put("", simservs(" " * 70_000), content_type=DOCUMENT_TYPE).status == 413
    assert conflict(user.put(TIMER, NINE.replace("9", "9" + " " * 65_000)))[0] == "constraint-failure"
    assert user.get("", "-X", "POST").headers["Allow"] == "GET, HEAD, PUT, DELETE"
    after = user.get()
    assert (after.body, after.headers["ETag"]) == (before.body, before.headers["ETag"])


@pytest.mark.parametrize("header", ["Transfer-Encoding: chunked", "Expect: 100-continue"])
async def test_chunked_and_expect(user, header):
    assert user.put(TIMER, NINE, "-H", header).status == 200
    assert user.get(TIMER).body == NINE.encode()


def test_the_capabilities(lab):
    reply = curl(lab.url("xcap", "/xcap-caps/global/index"))
    assert (reply.status, reply.content_type) == (200, "application/xcap-caps+xml")
    assert b"<auid>simservs.ngn.etsi.org</auid>" in reply.body


async def test_concurrent_puts_are_all_kept(user):
    def add(rule_id):
        node = node_path(f'{RULESET}/cp:rule[@id="{rule_id}"]', BIND_CP)
        return user.put(node, f'<cp:rule id="{rule_id}"/>').status

    ids = {f"r{n}" for n in range(24)}
    with ThreadPoolExecutor(12) as pool:
        assert set(pool.map(add, ids)) == {201}
    assert ids <= set(xml.parse(user.get().body).xpath("//@id"))


async def test_of_concurrent_conditional_puts_one_wins(user):
    condition = f"If-Match: {user.get().headers['ETag']}"
    with ThreadPoolExecutor(8) as pool:
        statuses = pool.map(lambda _: user.put(TIMER, NINE, "-H", condition).status, range(8))
    assert sorted(statuses) == [200] + [412] * 7


async def test_the_tap_gets_the_challenge_the_findings_and_a_wrong_path(user, channel):
    watch = tap_pb2_grpc.TapServiceStub(channel).Watch()
    await watch.write(tap_pb2.WatchRequest(serial=1, filter=tap_pb2.WatchFilter(subscribers=[user.name])))
    await watch.read()
    user.get(node_path(RULESET), "-H", f"X-3GPP-Intended-Identity: tel:{user.subscriber.number}")
    curl(user.url().replace("simservs.xml", "index"))
    events = []
    while len(events) < 6:
        events += (await watch.read()).events
    watch.cancel()
    assert [event.outcome.status for event in events if not event.received] == [401, 200, 404]
    assert [finding for event in events for finding in event.findings] == [
        "X-3GPP-Intended-Identity is sent without its quotes",
        "the selector uses prefix cp without binding it",
    ]


async def test_grpc_and_http_share_documents_and_etags(user, channel):
    stub = xcap_pb2_grpc.DocumentServiceStub(channel)

    async def put(content, subscriber=user.name, if_match=""):
        request = xcap_pb2.PutDocumentRequest(subscriber=subscriber, content=content, if_match=if_match)
        try:
            return (await stub.PutDocument(request)).etag
        except rpc.RpcError as error:
            return error.code

    etag = user.put(TIMER, NINE).headers["ETag"]
    stored = await stub.GetDocument(xcap_pb2.GetDocumentRequest(subscriber=user.name))
    assert (stored.content, stored.etag) == (user.get().body, etag)
    empty = simservs("").encode()
    assert await put(empty, if_match=etag) == user.get().headers["ETag"]
    assert await put(empty, if_match=etag) == rpc.Code.ABORTED
    assert await put(b"<simservs/>") == rpc.Code.INVALID_ARGUMENT
    assert await put(empty, subscriber=f"n{uuid4().hex}") == rpc.Code.NOT_FOUND
    assert user.get().body == empty
    assert await put(b"") == ""
    assert user.get().status == 404


async def test_a_removed_subscriber_leaves_no_document(lab):
    subscription = new_subscription("test")
    user = User(lab, subscription.subscriber.name, subscription.password)
    async with rpc.connect(lab["hss.grpc"], "the hss service") as channel:
        hss = hss_pb2_grpc.SubscriberServiceStub(channel)
        for _ in ("the first holder of the name", "the next"):
            await hss.Provision(hss_pb2.ProvisionRequest(subscriptions=[subscription]))
            assert user.get().body == default_document()
            assert user.put(TIMER, NINE).status == 200
            await hss.RemoveSubscriber(hss_pb2.RemoveSubscriberRequest(name=user.name))


def test_a_put_under_a_root_path_survives_kill_9(tmp_path):
    config = tmp_path / "lab.yaml"
    config.write_text(
        "xcap: {root: /mtasxdms}\n"
        'subscribers: [{name: ann, number: "+15550111", imsi: "001010000000011", password: secret}]\n'
    )
    with RunningLab(tmp_path / "data", config) as lab:
        assert b"which is /mtasxdms/" in User(lab, "ann", "secret").get().body
        etag = User(lab, "ann", "secret", "/mtasxdms").put(TIMER, NINE).headers["ETag"]
        lab.kill()
    with RunningLab(tmp_path / "data", config) as lab:
        reply = User(lab, "ann", "secret", "/mtasxdms").get(TIMER)
    assert (reply.body, reply.headers["ETag"]) == (NINE.encode(), etag)
