"""TS 103 975 5.2.1: the originating terminal asks for a closed user group."""

from dataclasses import dataclass

from sslab.protocols.cug import Operation
from sslab.v1.hss_pb2 import Subscriber
from sslab_cases.benches.ims import ImsBench
from sslab_cases.messages import cug_rows
from sslab_cases.messages.cug_body import ACCESS_REQUEST, CUG_BODY, CUG_ROWS, CugBody
from sslab_cases.messages.sip_ue import INVITE, refusal_ack
from sslab_cases.procedures.sip_calls import dialog_of
from sslab_devices.actions import CugRequest, Dial, HangUp
from sslab_runner.catalogue import Case
from sslab_runner.templates import PRESENT, Row, Template, named, one_of

TERMINAL = ("4.5.1/1", "4.6.1/1")
DEFAULT_INDEX = 5
CLAUSE = "TS 103 975 5.2.1"


@dataclass(frozen=True)
class Request:
    id: str
    title: str
    pics: tuple[str, ...]
    index: bool
    outgoing_access: bool

    def wanted(self, subscriber: Subscriber) -> Operation:
        """The index is a PIXIT: that of the subscriber's first group."""
        index = next((each.index for each in subscriber.cug.memberships), DEFAULT_INDEX)
        return Operation(index if self.index else None, self.outgoing_access)

    async def over_sip(self, ims: ImsBench) -> None:
        ss = await ims.attach_with_far_end()
        ims.exits.push_async_callback(ims.tidy_up, HangUp())
        wanted = self.wanted(ims.subscriber)

        async with ims.step("1", f"the UE sends INVITE with {describe(wanted)}"):
            await ims.actor.attempt(Dial(ims.far_number, CugRequest(wanted.index, wanted.outgoing_access)))
            call = await ims.expect_call(ss, requesting(wanted))
            call.reject(486)
            await ims.ledger.lab_sends(named("486 INVITE", "487 INVITE"), within=dialog_of(call))
            await ims.ledger.expect(refusal_ack(486, 487), within=dialog_of(call))
            ims.actor.raise_device_error()


REQUESTS = [
    Request(
        "CUG_U01_001", "Explicit request with outgoing access", TERMINAL, index=True, outgoing_access=True
    ),
    Request(
        "CUG_U01_002", "Explicit request without outgoing access", TERMINAL, index=True, outgoing_access=False
    ),
    Request(
        "CUG_U01_003",
        "Explicit request without an index",
        (*TERMINAL, "4.6.1/2"),
        index=False,
        outgoing_access=False,
    ),
]

CASES = [
    Case(f"103975/{each.id}/sip", each.title, ImsBench, each.over_sip, ("ims_registration", *each.pics))
    for each in REQUESTS
]


def describe(operation: Operation | None) -> str:
    if not operation:
        return "no CUG request"
    index = "no index" if operation.index is None else f"index {operation.index}"
    return f"a CUG request with {index} and outgoing access {str(operation.outgoing_access).lower()}"


def requesting(wanted: Operation) -> Template:
    """The INVITE of a purpose's SIP header values. Each of them spells out outgoingAccessRequest."""
    body = CugBody(cug_rows.Request(wanted.index, wanted.outgoing_access))
    return INVITE.but(
        Row(CUG_BODY, one_of(body), CLAUSE),
        Row(ACCESS_REQUEST, PRESENT, CLAUSE),
        *CUG_ROWS,
    )
