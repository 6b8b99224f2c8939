"""SIPp as caller and callee, with the application server between them."""

import pytest

from sslab.v1.hss_pb2 import SIP_AUTH_DIGEST
from sslab_runner.leases import new_subscription
from tests.support.lab import DOMAIN
from tests.support.services import SUPPORT, diversion, forward, member, store
from tests.support.sipp import Sipp, digest


@pytest.fixture
def phone(lab, subscribe, tmp_path):
    """`await phone(cug)` gives a new subscriber's name and a SIPp that has registered."""

    async def create(cug):
        subscription = new_subscription("sipp")
        subscription.subscriber.sip_auth, subscription.password = SIP_AUTH_DIGEST, "right"
        subscription.subscriber.cug.CopyFrom(cug)
        name = (await subscribe(subscription)).subscriber.name
        sipp = Sipp(tmp_path, lab["sip"], name, digest("right"))
        sipp.run("register")
        return name, sipp

    return create


async def test_a_cug_call(phone):
    (_, caller), (name, callee) = await phone(member()), await phone(member(index=7))
    with callee.listening("answer"):
        caller.run("cug-invite", "accepted", callee=name)
    assert "multipart" not in callee.messages
    assert "cug" not in callee.messages


@pytest.mark.parametrize(
    ("options", "status", "cause"), [(member(SUPPORT), 403, 87), (member(incoming_barred=True), 603, 55)]
)
async def test_a_rejection_has_its_cause(phone, options, status, cause):
    (_, caller), (name, _) = await phone(member()), await phone(options)
    assert f"Reason: Q.850;cause={cause}\n" in caller.run("cug-invite", "refused", callee=name, status=status)


async def test_a_diversion_on_busy(phone, client):
    (_, caller), (name, served), (target_name, target) = [await phone(member()) for _ in range(3)]
    await store(client, name, diversion(forward(f"sip:{target_name}@{DOMAIN}", "<busy/>")))
    with served.listening("busy"), target.listening("answer"):
        caller.run("cug-invite", "accepted", callee=name)
    assert "SIP/2.0 181" in caller.messages
    assert f"<sip:{target_name}@{DOMAIN};cause=486>;index=1.1;mp=1" in target.messages
