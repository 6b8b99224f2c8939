"""The procedures that run a row over SIP. Steps are numbered in the order of the flow."""

from contextlib import suppress
from dataclasses import replace

from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.headers import NameAddr
from sslab.protocols.sip.message import Response
from sslab.protocols.sip.uri import Uri
from sslab_cases.benches.parties import fixed, party
from sslab_cases.benches.scscf import Reaction
from sslab_cases.benches.server import Differed, ServerBench
from sslab_cases.lab import cug as cells
from sslab_cases.messages.cug_rows import (
    CD,
    CFB,
    CFNL,
    CFNR,
    CFNRC,
    CFU,
    HOME,
    NO_REPLY_TIMER,
    NOT_SUBSCRIBED,
    Conference,
    Diverted,
    Forwarded,
    Interlock,
    Originating,
    Rejected,
    Request,
    Role,
    Row,
    Terminating,
    request,
)
from sslab_cases.procedures import cug_checks as checks
from sslab_cases.ts103975 import purposes as ts103975
from sslab_runner.bench import Bench
from sslab_runner.catalogue import Case
from sslab_runner.verdicts import Failure, Inconclusive

TIMER_TOLERANCE = 0.25
LEAST_SILENCE = 1.0
"""Somebody else's server cannot know that a callee who has been silent for less is unreachable."""
LONGEST_SILENCE = 30.0
"""The most that a lab file lets the lab's server wait for a silent callee."""

_SENDS = "the server gets the INVITE"
_WITHIN_HOME = Interlock(HOME, False)


async def originating(bench: ServerBench, row: Originating) -> None:
    async with bench.step("1", _SENDS):
        reaction = await bench.call(
            bench.parties[Role.CALLER].uri, bench.parties[Role.CALLEE].uri, row.request
        )
    if isinstance(row.expected, Rejected):
        await _rejected(bench, 2, reaction, row.expected)
        return
    form = checks.network_form(row.group, row.expected)
    async with bench.step("2", f"it sends the INVITE on with {checks.describe(form)}"):
        invite = checks.expect_invite(bench, reaction, Role.CALLEE)
        if row.disputed and not bench.own and (data := checks.cug_of(invite.message)):
            raise Inconclusive(
                "the purpose's prose allows a cug element, and its values do not",
                expected=checks.describe(form),
                received=checks.describe(data),
            )
        checks.expect_cug(invite, [form])
    await _answered(bench, 3, invite)


async def terminating(bench: ServerBench, row: Terminating) -> None:
    caller = party(Role.CALLER, NOT_SUBSCRIBED, bench.server.domain, fixed)
    async with bench.step("1", _SENDS):
        reaction = await bench.call(caller.uri, bench.parties[Role.CALLEE].uri, row.call, originating=False)
    if isinstance(row.expected, Rejected):
        await _rejected(bench, 2, reaction, row.expected)
        return
    async with bench.step("2", "it delivers the call"):
        invite = checks.expect_invite(bench, reaction, Role.CALLEE)
        forms: checks.Forms = [None]
        if isinstance(row.call, Interlock):
            forms = checks.delivered_forms(bench, Role.CALLEE, row.call, row.expected)
        checks.expect_cug(invite, forms)
    await _answered(bench, 3, invite)


async def conference(bench: ServerBench, row: Conference) -> None:
    async def dial(role: Role, uri: str, sent: Request | None) -> Reaction | None:
        reaction = await bench.call(bench.parties[role].uri, uri, sent)
        # A server may reach its own focus by way of the S-CSCF.
        return await bench.bring_back(reaction, uri) if reaction and reaction.transaction else reaction

    async with bench.preamble("a conference of the CUG is created"):
        factory = bench.server.conference_factory or f"sip:conference-factory@{bench.server.domain}"
        created = await dial(Role.CREATOR, factory, Request(Role.CREATOR.value, False))
        focus = _contact(checks.expect_200(created, f"{factory} created no conference"))
        if not row.first:
            joined = await dial(Role.CONFEREE, str(focus), Request(Role.CONFEREE.value, False))
            checks.expect_200(joined, "the first conferee could not join")
    async with bench.step("1", "the server gets the INVITE to the conference URI"):
        reaction = await dial(Role.CALLER, str(focus), row.request)
    if row.rejected:
        await _rejected(bench, 2, reaction, row.rejected)
        return
    async with bench.step("2", "the focus answers with 200 OK"):
        if not reaction or not isinstance(reaction.message, Response) or reaction.message.status != 200:
            raise checks.unexpected(bench, reaction, "the conferee could not join", "200 OK")
        if (contact := _contact(reaction)).user != focus.user:
            bench.fail_if_built_in(
                "the Contact is not the conference's", expected=str(focus), received=str(contact)
            )


async def diverted(bench: ServerBench, row: Diverted) -> None:
    callee, target = bench.parties[Role.CALLEE], bench.parties[Role.TARGET]
    in_network = [checks.network_form(HOME, Forwarded.CUG)]
    async with bench.step("1", f"{_SENDS}, for the caller and then for the callee"):
        reaction = await bench.call(bench.parties[Role.CALLER].uri, callee.uri, request(index=True, oa=False))
        one_pass = _is_one_pass(bench, reaction)
        if bench.own:
            checks.expect_invite(bench, reaction, Role.CALLEE)
        if reaction and not one_pass and bench.is_for(reaction, Role.CALLEE):
            checks.note_cug(bench, reaction, in_network)
            reaction = await bench.bring_back(reaction, callee.uri, registered=callee.registered)
    if row.service in (CFU, CFNL):
        number = 3
        async with bench.step("2", "the callee is not offered the call"):
            if bench.is_for(reaction, Role.CALLEE):
                raise checks.unexpected(bench, reaction, "the callee was offered the call", row.service.name)
    else:
        number = 4
        async with bench.step("2", "the callee is offered the call"):
            offer = checks.expect_invite(bench, reaction, Role.CALLEE)
            checks.note_cug(
                bench, offer, checks.delivered_forms(bench, Role.CALLEE, _WITHIN_HOME, Forwarded.CUG)
            )
        async with bench.step("3", f"the server waits for the trigger of {row.service.name}"):
            reaction = await _trigger(bench, row, offer)

    async def through_targets_side(reaction: Reaction | None) -> Reaction | None:
        if reaction and row.target and not one_pass and bench.is_for(reaction, Role.TARGET):
            checks.note_cug(bench, reaction, in_network)
            return await bench.bring_back(reaction, target.uri)
        return reaction

    if isinstance(row.expected, Rejected):
        async with bench.step(str(number), f"it rejects the call with {row.expected.status}"):
            checks.expect_rejection(bench, await through_targets_side(reaction), row.expected)
        await _sends_nothing_on(bench, number + 1)
        return
    async with bench.step(str(number), "it diverts the call to the target"):
        invite = checks.expect_invite(bench, await through_targets_side(reaction), Role.TARGET)
        delivered = checks.delivered_forms(bench, Role.TARGET, _WITHIN_HOME, row.expected)
        checks.note_cug(bench, invite, delivered if row.target or one_pass else in_network)
    await _answered(bench, number + 1, invite)


def _is_one_pass(bench: ServerBench, first: Reaction | None) -> bool:
    """A server that leaves the callee's side to a second pass must send the interlock code on."""
    if bench.own or bench.server.one_pass is not None:
        return bool(bench.server.one_pass)
    data = checks.cug_of(first.message) if first and first.transaction else None
    return not (data and data.call)


async def _trigger(bench: ServerBench, row: Diverted, offer: Reaction) -> Reaction | None:
    """Plays the callee, and gives what the server does next."""
    assert offer.transaction
    call, timeout = bench.take(offer), bench.file.ixit.timeout
    if row.service in (CFNR, CD):
        call.ring()
    if row.service is CFNR:
        reaction = await bench.next(NO_REPLY_TIMER + timeout)
        return _not_before(
            reaction, offer.at, NO_REPLY_TIMER - TIMER_TOLERANCE, f"the {NO_REPLY_TIMER} s timer ran out"
        )
    if row.service is CFNRC:
        reaction = await bench.next(timeout + (LONGEST_SILENCE if bench.own else LEAST_SILENCE))
        if reaction or bench.own:
            least = own_least_silence(bench) if bench.own else LEAST_SILENCE
            # From the INVITE: a busy runner may read the offer late, but the timer cannot start before that.
            return _not_before(reaction, bench.scscf.invited_at, least, "the callee could have responded")
        bench.finding("silence alone did not divert the call, so the S-CSCF sent 408")
        call.reject(408)
    else:
        await checks.expect_nothing(bench, "the server acted before the callee had refused the call")
        if row.service is CFB:
            call.reject(486)
        else:
            call.deflect(bench.parties[Role.TARGET].uri)
    if not await bench.scscf.acknowledged(offer.transaction, timeout):
        raise Failure("the callee's response was not acknowledged", expected="ACK", received="nothing")
    return await bench.next()


def own_least_silence(bench: Bench) -> float:
    """Before CFNRc on the lab's server. An older lab does not tell its timer."""
    return (bench.lab.about.not_reachable_seconds or LEAST_SILENCE) - TIMER_TOLERANCE


def _not_before(reaction: Reaction | None, since: float, seconds: float, trigger: str) -> Reaction | None:
    if reaction and (waited := reaction.at - since) < seconds:
        raise Failure(
            f"the server acted before {trigger}",
            expected=f"nothing for {seconds:g} s",
            received=f"{checks.seen(reaction)} after {waited:.2f} s",
        )
    return reaction


async def _rejected(bench: ServerBench, number: int, reaction: Reaction | None, rejected: Rejected) -> None:
    async with bench.step(str(number), f"it rejects the call with {rejected.status}"):
        checks.expect_rejection(bench, reaction, rejected)
    await _sends_nothing_on(bench, number + 1)


async def _sends_nothing_on(bench: ServerBench, number: int) -> None:
    async with bench.step(str(number), "it sends nothing on"):
        await checks.expect_nothing(bench, "the call was rejected, and sent on as well")


async def _answered(bench: ServerBench, number: int, invite: Reaction) -> None:
    async with bench.step(str(number), "the answer reaches the caller, and nobody else is called"):
        call = bench.take(invite)
        await checks.expect_nothing(bench, "the server acted before the callee had answered")
        call.answer()
        checks.expect_200(await bench.next(), "the call was not put through")
        await checks.expect_nothing(bench, "the call was sent on twice")


def _contact(answer: Reaction) -> Uri:
    try:
        return replace(NameAddr.parse(answer.message.first("Contact") or "").uri, headers="")
    except SipError:
        raise Failure(
            "the 200 names no conference", expected="a Contact", received="none that is valid"
        ) from None


def _case(id: str, row: Row) -> Case:
    async def procedure(bench: ServerBench) -> None:
        await bench.attach(row)
        with suppress(Differed):
            match row:
                case Originating():
                    await originating(bench, row)
                case Terminating():
                    await terminating(bench, row)
                case Conference():
                    await conference(bench, row)
                case Diverted():
                    await diverted(bench, row)

    notes = (
        "The outcome is the lab's own reading: another server's is a finding."
        if row.own_reading
        else row.notes
    )
    slow = isinstance(row, Diverted) and row.service in (CFNR, CFNRC)
    return Case(id, row.title, ServerBench, procedure, row.pics, notes, slow)


ROWS: dict[str, Row] = {f"103975/{row.name}/sip": row for row in ts103975.ROWS} | {
    f"lab/cug/{row.name}": row for row in cells.ROWS
}
"""By case id."""
CASES = [_case(id, row) for id, row in ROWS.items()]
