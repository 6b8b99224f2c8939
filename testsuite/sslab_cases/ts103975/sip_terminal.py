"""TS 103 975 5.2.1: the originating terminal asks for a closed user group."""

from dataclasses import dataclass

from sslab.protocols import cug
from sslab.protocols.cug import Operation
from sslab.protocols.sip import body
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import parse
from sslab.v1.hss_pb2 import Subscriber
from sslab.v1.tap_pb2 import WireEvent
from sslab_cases.benches.ims import ImsBench
from sslab_devices.actions import CugRequest, Dial, HangUp
from sslab_runner.catalogue import Case
from sslab_runner.verdicts import Failure, Inconclusive

TERMINAL = ("4.5.1/1", "4.6.1/1")
DEFAULT_INDEX = 5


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
        ss.on_incoming = lambda call: call.reject(486)
        wanted = self.wanted(ims.subscriber)

        async with ims.step("1", f"the UE sends INVITE with {describe(wanted)}"):
            await ims.attempt(Dial(ims.far_number, CugRequest(wanted.index, wanted.outgoing_access)))
            await ims.expect_call(ss)
            invite = await ims.next_event(lambda each: each.received and each.summary.startswith("INVITE "))
            if not invite:
                ims.raise_device_error()
                raise Inconclusive("the device sent no INVITE")
            expect_operation(_operation_in(invite, wanted), wanted, invite)
            ims.raise_device_error()
        await ims.tidy_up(HangUp())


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


def expect_operation(sent: Operation | None, wanted: Operation, event: WireEvent) -> None:
    if sent != wanted:
        reason = (
            "the CUG request is not the one that the user made" if sent else "the call has no CUG request"
        )
        raise Failure(reason, expected=describe(wanted), received=describe(sent), event=event)


def _operation_in(invite: WireEvent, wanted: Operation) -> Operation | None:
    try:
        found = cug.find(body.parts(parse(invite.payload)))
    except SipError as error:
        raise Failure(
            str(error), expected=describe(wanted), received="a malformed body", event=invite
        ) from None
    return found.operation if found else None
