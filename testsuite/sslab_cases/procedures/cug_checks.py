"""What the procedures expect of the server's reactions."""

import re
from collections.abc import Sequence

from sslab.protocols import cug
from sslab.protocols.sip import body, reason, sdp
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import Message, Response
from sslab_cases.benches.scscf import Reaction, summary
from sslab_cases.benches.server import Difference, ServerBench
from sslab_cases.messages.cug_rows import Forwarded, Group, Interlock, Rejected, Role
from sslab_runner.verdicts import Ending, Failure, Inconclusive

Forms = Sequence[cug.Body | None]
"""The cug bodies that an INVITE may have. None is no body."""

_CUG_ELEMENT = re.compile(rb"<(?:[\w.-]++:)?cug[\s>/]")
_NO_DECISION = (404, 503)
"""From a server that does not know the subscriber, or is out of service."""


def network_form(group: Group | None, outcome: Forwarded) -> cug.Body | None:
    if outcome is Forwarded.ORDINARY:
        return None
    assert group
    return cug.Body(call=cug.GroupCall(*group.value, outcome is Forwarded.CUG_OA))


def delivered_forms(bench: ServerBench, role: Role, call: Interlock, outcome: Forwarded) -> Forms:
    """CUG_N08_001 lets a CUG call go without its data, with them unchanged, or with the callee's index."""
    if outcome is Forwarded.ORDINARY:
        return [None]
    by_index = cug.Body(cug.Operation(role.value, outcome is Forwarded.CUG_OA))
    if bench.own and bench.parties[role].user.isdn:
        return [by_index]
    return [None, cug.Body(call=cug.GroupCall(*call.group.value, call.outgoing_access)), by_index]


def cug_of(message: Message) -> cug.Body | None:
    try:
        parts = body.parts(message)
        data = cug.find(parts)
    except SipError as error:
        raise Difference("the body is broken", expected="a valid body", received=str(error)) from None
    for part in parts:
        if part.content_type != cug.MEDIA_TYPE and _CUG_ELEMENT.search(part.content):
            raise Failure(
                "a cug element has the wrong type", expected=cug.MEDIA_TYPE, received=part.content_type
            )
    return data


def describe(data: cug.Body | None) -> str:
    if not data:
        return "no cug body"
    said = []
    if operation := data.operation:
        index = "no index" if operation.index is None else f"index {operation.index}"
        said.append(f"cugCallOperation ({index}, OA {str(operation.outgoing_access).lower()})")
    if call := data.call:
        indicator = 10 if call.outgoing_access else 11
        said.append(f"interlock code {call.network:04X}-{call.code:04X} and indicator {indicator}")
    return " and ".join(said) or "indicator 00"


def seen(reaction: Reaction | None) -> str:
    if not reaction:
        return "nothing"
    cause = reason.cause_of(reaction.message)
    return summary(reaction.message) + (f" with cause {cause}" if cause else "")


def unexpected(bench: ServerBench, reaction: Reaction | None, why: str, expected: str) -> Ending:
    status = reaction.message.status if reaction and isinstance(reaction.message, Response) else None
    if bench.tolerant and (not reaction or status in _NO_DECISION):
        return Inconclusive("the server showed no decision", expected=expected, received=seen(reaction))
    return Difference(why, expected=expected, received=seen(reaction))


def expect_invite(bench: ServerBench, reaction: Reaction | None, role: Role) -> Reaction:
    """To that party, with the caller's offer."""
    expected = f"INVITE {bench.parties[role].uri}"
    if not reaction or not reaction.transaction:
        raise unexpected(bench, reaction, f"the call was not sent on to the {role.name.lower()}", expected)
    if not bench.is_for(reaction, role):
        raise Failure(
            f"the call is not for the {role.name.lower()}", expected=expected, received=seen(reaction)
        )
    offer = expect_audio(reaction.message, bench.offer)
    if offer != bench.offer:
        bench.fail_if_built_in("the SDP was rewritten", expected="the caller's offer", received="another")
    return reaction


def expect_audio(message: Message, offer: bytes) -> bytes:
    """The message's SDP, which must have one of the offer's codecs: a B2BUA may write its own."""
    expected = "SDP with the caller's audio"
    codecs = set(sdp.parse(offer).media[0].formats)
    try:
        for part in body.parts(message):
            streams = sdp.parse(part.content).media if part.content_type == sdp.SDP else ()
            if any(each.type == "audio" and each.port and codecs & set(each.formats) for each in streams):
                return part.content
    except SipError as error:
        raise Failure("the body is broken", expected=expected, received=str(error)) from None
    raise Failure("the call has lost its audio", expected=expected, received="none")


def expect_cug(reaction: Reaction, forms: Forms) -> None:
    if (data := cug_of(reaction.message)) not in forms:
        expected, received = " or ".join(map(describe, forms)), describe(data)
        raise Difference(
            "the call has the wrong CUG data",
            expected=f"INVITE with {expected}",
            received=f"INVITE with {received}",
        )


def note_cug(bench: ServerBench, reaction: Reaction, forms: Forms) -> None:
    """For a leg whose values the test purpose does not give."""
    try:
        expect_cug(reaction, forms)
    except Difference as difference:
        bench.fail_if_built_in(difference.reason, expected=difference.expected, received=difference.received)


def expect_rejection(bench: ServerBench, reaction: Reaction | None, rejected: Rejected) -> None:
    """No purpose gives Reason a value, so another server may leave it out, but not contradict the purpose."""
    expected = f"{rejected.status}" + (f" with cause {rejected.cause}" if rejected.cause else "")
    if not reaction or not isinstance(response := reaction.message, Response) or response.status < 300:
        raise unexpected(bench, reaction, "the call was not rejected", expected)
    if response.status != rejected.status:
        raise unexpected(bench, reaction, "the rejection has the wrong status", expected)
    cause = reason.cause_of(response)
    if not rejected.cause:
        if "Warning" not in response:
            bench.fail_if_built_in("the rejection does not say why", expected="a Warning", received="none")
    elif not cause:
        bench.fail_if_built_in("the rejection has no Q.850 cause", expected=expected, received=seen(reaction))
    elif cause != rejected.cause and (bench.own or cause != rejected.also):
        raise unexpected(bench, reaction, "the rejection has the wrong cause", expected)


def expect_200(reaction: Reaction | None, why: str) -> Reaction:
    if not reaction or not isinstance(reaction.message, Response) or reaction.message.status != 200:
        raise Failure(why, expected="200 OK", received=seen(reaction))
    return reaction


async def expect_nothing(bench: ServerBench, why: str) -> None:
    if reaction := await bench.next(bench.quiet):
        raise Failure(why, expected="nothing", received=seen(reaction))
