"""Subscribers with CUG options, and simservs documents, for tests of the application server."""

from sslab.protocols.cug import GroupCall
from sslab.v1.hss_pb2 import CugSubscription, Interlock, Membership
from sslab.v1.xcap_pb2 import PutDocumentRequest
from tests.support.xcap import simservs

SALES, SUPPORT = GroupCall(0x0490, 0x00A1), GroupCall(0x0490, 0x00B2)


def member(group=SALES, index=5, *, outgoing_barred=0, incoming_barred=False, **options):
    membership = Membership(
        group="g",
        interlock=Interlock(network=group.network, code=group.code),
        index=index,
        outgoing_barred=outgoing_barred,
        incoming_barred=incoming_barred,
    )
    return CugSubscription(memberships=[membership], **options)


def forward(target, when="", options=""):
    return when, f"<forward-to><target>{target}</target>{options}</forward-to>"


def bar(when=""):
    return when, "<allow>false</allow>"


def allow(when=""):
    return when, "<allow>true</allow>"


def one(uri):
    return f'<cp:identity><cp:one id="{uri}"/></cp:identity>'


def diversion(*rules, timer=None, active="true"):
    return _service(
        "communication-diversion", rules, active, f"<NoReplyTimer>{timer}</NoReplyTimer>" if timer else ""
    )


def incoming(*rules, active="true"):
    return _service("incoming-communication-barring", rules, active)


def outgoing(*rules, active="true"):
    return _service("outgoing-communication-barring", rules, active)


def _service(name, rules, active, first=""):
    ruleset = "".join(
        f'<cp:rule id="{name}-{position}">'
        f"<cp:conditions>{when}</cp:conditions><cp:actions>{then}</cp:actions></cp:rule>"
        for position, (when, then) in enumerate(rules)
    )
    return f'<{name} active="{active}">{first}<cp:ruleset>{ruleset}</cp:ruleset></{name}>'


async def store(client, name, *services):
    content = simservs("".join(services)).encode()
    await client.documents.PutDocument(PutDocumentRequest(subscriber=name, content=content))
