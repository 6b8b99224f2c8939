"""The flows of CUG_N01 to CUG_N11 over SIP. The text numbers no steps, so they are numbered in order."""

from dataclasses import replace

from sslab.protocols.sip.uri import Uri
from sslab_cases.benches.server import ServerBench
from sslab_cases.messages import isc
from sslab_cases.messages.cug_body import CUG_BODY, network_form
from sslab_cases.messages.cug_rows import (
    Conference,
    Forwarded,
    Interlock,
    Originating,
    Rejected,
    Request,
    Role,
    Terminating,
)
from sslab_cases.procedures import cug_checks as checks
from sslab_cases.procedures import cug_legs as legs
from sslab_runner.entries import Entry
from sslab_runner.templates import ABSENT, Field, Row, one_of
from sslab_runner.verdicts import Failure, Inconclusive


async def originating(bench: ServerBench, row: Originating) -> None:
    async with bench.step("1", "the server gets the INVITE"):
        await bench.call(Role.CALLER, bench.parties[Role.CALLEE].uri, row.request)
    if isinstance(row.expected, Rejected):
        await _rejected(bench, row.expected)
        return
    form = None
    if row.group and row.expected is not Forwarded.ORDINARY:
        form = network_form(Interlock(row.group, row.expected is Forwarded.CUG_OA))
    cug_rows = checks.cug_data(bench.on_difference, form)
    if row.disputed:
        dispute = "the purpose's prose allows one, and its values do not"
        cug_rows = [Row(CUG_BODY, ABSENT, dispute, otherwise=bench.for_others(Inconclusive))]
    async with bench.step("2", f"it sends the INVITE on with {form or 'no cug body'}"):
        invite = await checks.expect_invite(bench, Role.CALLEE, cug_rows)
    await answered(bench, 3, invite)


async def terminating(bench: ServerBench, row: Terminating) -> None:
    async with bench.step("1", "the server gets the INVITE"):
        await bench.call(Role.CALLER, bench.parties[Role.CALLEE].uri, row.call, originating=False)
    if isinstance(row.expected, Rejected):
        await _rejected(bench, row.expected)
        return
    cug_rows = checks.cug_data(bench.on_difference, None)
    if isinstance(row.call, Interlock):
        cug_rows = checks.as_delivered(bench, Role.CALLEE, row.call, row.expected, bench.on_difference)
    async with bench.step("2", "it delivers the call"):
        invite = await checks.expect_invite(bench, Role.CALLEE, cug_rows)
    await answered(bench, 3, invite)


async def conference(bench: ServerBench, row: Conference) -> None:
    async with bench.preamble("a conference of the CUG is created"):
        focus = await _create_conference(bench, with_conferee=not row.first)
    async with bench.step("1", "the server gets the INVITE to the conference URI"):
        await _dial_focus(bench, Role.CALLER, str(focus), row.request)
    if row.rejected:
        await _rejected(bench, row.rejected)
        return
    async with bench.step("2", "the focus answers with 200 OK"):
        room = Field("conference in Contact", lambda entry: _contact(entry).user)
        same_room = Row(room, one_of(focus.user), checks.READING, otherwise=bench.for_others(Inconclusive))
        await checks.expect_answer(bench, bench.on_difference, "the conferee could not join", same_room)
        await checks.expect_nothing(bench, "the server acted again once the conferee had joined")


async def _rejected(bench: ServerBench, expected: Rejected) -> None:
    async with bench.step("2", f"it rejects the call with {expected.status}"):
        await checks.expect_rejection(bench, expected)
    await sends_nothing_on(bench, 3)


async def sends_nothing_on(bench: ServerBench, number: int) -> None:
    """The last step of a call that must be rejected."""
    async with bench.step(str(number), "it sends nothing on"):
        await checks.expect_nothing(bench, "the server acted again once it had rejected the call")
        await legs.expect_legs_ended(bench)
        await checks.expect_acks(bench)


async def answered(bench: ServerBench, number: int, invite: Entry) -> None:
    """The last step of a call that must succeed."""
    async with bench.step(str(number), "the answer reaches the caller, and nobody else is called"):
        callee = bench.take(invite)
        await checks.expect_nothing(bench, "the server acted before the callee had answered")
        await bench.ledger.mark()
        callee.answer()
        bench.start_timeout()
        await checks.expect_answer(bench, Failure, "the call was not put through")
        await checks.expect_nothing(bench, "the server acted again once the call was answered")
        await legs.expect_legs_ended(bench)
        await checks.expect_acks(bench)
        await checks.expect_confirmed(bench, callee)


async def _create_conference(bench: ServerBench, *, with_conferee: bool) -> Uri:
    factory = bench.server.conference_factory or f"sip:conference-factory@{bench.server.domain}"
    await _dial_focus(bench, Role.CREATOR, factory, Request(Role.CREATOR.value, False))
    focus = _contact(await checks.expect_answer(bench, Failure, f"{factory} created no conference"))
    if with_conferee:
        await _dial_focus(bench, Role.CONFEREE, str(focus), Request(Role.CONFEREE.value, False))
        await checks.expect_answer(bench, Failure, "the first conferee could not join")
    return focus


async def _dial_focus(bench: ServerBench, role: Role, uri: str, sent: Request | None) -> None:
    """A server may reach its own focus by way of the S-CSCF."""
    await bench.call(role, uri, sent)
    if (invite := await bench.decision()) and invite.name == "INVITE":
        bench.bring_back(checks.claim_invite(bench, invite), uri)


def _contact(answer: Entry) -> Uri:
    uris: list[Uri] | None = isc.CONTACT.read(answer)
    if not uris:
        raise ValueError("there is no Contact")
    return replace(uris[0], headers="")
