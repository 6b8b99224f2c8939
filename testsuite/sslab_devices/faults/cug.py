"""Mistakes in a terminal's request for a closed user group. Each name serves both SIP and ISDN."""

from collections.abc import Callable
from dataclasses import replace

from sslab.protocols import cug, rose
from sslab.protocols.q931 import supplementary
from sslab.protocols.sip.body import parts, set_parts
from sslab.protocols.sip.message import Message
from sslab_devices.faults.fault import Fault
from sslab_devices.faults.q931_tampering import on_cug_call
from sslab_devices.faults.sip_tampering import edited, in_body


def _request(description: str, change: Callable[[cug.Operation], cug.Operation | None]) -> Fault:
    def in_invite(invite: Message) -> None:
        if (body := cug.find(parts(invite))) and body.operation:
            set_parts(invite, cug.replaced(parts(invite), change(body.operation)))

    def in_setup(invoke: rose.Invoke) -> list[rose.Invoke]:
        operation = change(supplementary.read_cug_call(invoke))
        return [supplementary.cug_call(invoke.id, operation)] if operation else []

    return Fault(description, sip=edited("INVITE", in_invite), q931=on_cug_call(in_setup))


FAULTS = {
    "cug_omitted": _request("makes an ordinary call instead of a CUG call", lambda request: None),
    "cug_other_index": _request(
        "sends an index of its own", lambda request: replace(request, index=(request.index or 0) + 1)
    ),
    "cug_no_index": _request("leaves the CUG index out", lambda request: replace(request, index=None)),
    "cug_access_inverted": _request(
        "inverts the outgoing access request",
        lambda request: replace(request, outgoing_access=not request.outgoing_access),
    ),
    "cug_malformed": Fault(
        "misspells the cug body, or sends a CUGCall whose argument is no sequence",
        sip=edited("INVITE", in_body(b"cugCallOp", b"cugcallOp")),
        q931=on_cug_call(lambda invoke: [replace(invoke, argument=rose.integer(5))]),
    ),
}
