"""The procedures that run a row of TS 103 975 over ISDN. Steps are numbered in the order of the flow."""

from sslab.protocols.cug import Operation
from sslab.protocols.sip.headers import NameAddr
from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.users import Call
from sslab_cases.messages import q931
from sslab_cases.messages.cug_rows import (
    CFNL,
    CFNR,
    CFNRC,
    NO_OA,
    NOT_SUBSCRIBED,
    OAE,
    Conference,
    Diverted,
    Forwarded,
    Interlock,
    Originating,
    Outcome,
    Rejected,
    Request,
    Role,
    Row,
    Terminating,
    User,
    request,
)
from sslab_cases.procedures import isdn_checks as checks
from sslab_cases.procedures.isdn_triggers import trigger
from sslab_cases.ts103975 import purposes as ts103975
from sslab_runner.catalogue import Case
from sslab_runner.verdicts import Failure

CALLER, CALLEE, TARGET, CREATOR = Role.CALLER, Role.CALLEE, Role.TARGET, Role.CREATOR

_SENDS = "the gateway gets the SETUP"


async def originating(bench: GatewayBench, row: Originating) -> None:
    assert row.request is None or isinstance(row.request, Request)
    await bench.attach(row.users, on_isdn=(CALLER, CALLEE))
    await _call(bench, row.request, row.expected, disputed=row.disputed)


async def terminating(bench: GatewayBench, row: Terminating) -> None:
    caller, sent = NOT_SUBSCRIBED, None
    if isinstance(row.call, Interlock):
        caller = User(OAE if row.call.outgoing_access else NO_OA, row.call.group)
        sent = request(index=True, oa=row.call.outgoing_access)
    await bench.attach({CALLER: caller} | row.users, on_isdn=(CALLER, CALLEE))
    await _call(bench, sent, row.expected)


async def conference(bench: GatewayBench, row: Conference) -> None:
    await bench.attach(row.users, on_isdn=(CALLER,))
    async with bench.preamble("a conference of the CUG is created"):
        created = await bench.dial(CREATOR, "conference-factory", Request(CREATOR.value, False))
        answer = await checks.expect_answer(bench, created)
        number = NameAddr.parse(answer.message.first("Contact")).uri.user
    async with bench.step("1", f"{_SENDS} with the conference's number"):
        placed = await bench.dial(CALLER, number, row.request)
    async with bench.step("2", "the conferee gets CONNECT, and nobody is called"):
        await checks.expect_answer(bench, placed)
        await bench.ledger.expect_none("the network did more than join the conferee")


async def diverted(bench: GatewayBench, row: Diverted) -> None:
    await bench.attach(row.users, on_isdn=(CALLER, TARGET), diversion=row.service)
    async with bench.step("1", _SENDS):
        placed = await bench.dial(CALLER, bench.parties[CALLEE].number, request(index=True, oa=False))
    number = 2
    if row.service is not CFNL:
        number = 4
        async with bench.step("2", "the callee is offered the call"):
            offered = await bench.expect_offer(CALLEE)
        async with bench.step("3", f"the network waits for the trigger of {row.service.name}"):
            await trigger(bench, row.service, placed, offered)
    if isinstance(row.expected, Rejected):
        await _rejected(bench, number, placed, row.expected, offered=True)
        return
    async with bench.step(str(number), "the target gets SETUP"):
        offered = await _expect_delivery(bench, TARGET, row.expected, settled=False)
    await _answered(bench, number + 1, placed, offered)


async def _call(bench: GatewayBench, sent: Request | None, expected: Outcome, disputed: bool = False) -> None:
    async with bench.step("1", _SENDS):
        placed = await bench.dial(CALLER, bench.parties[CALLEE].number, sent)
    if isinstance(expected, Rejected):
        await _rejected(bench, 2, placed, expected, offered=False)
        return
    form = " with no CUG Facility" if expected is Forwarded.ORDINARY else ""
    async with bench.step("2", f"the callee gets SETUP{form}"):
        offered = await _expect_delivery(bench, CALLEE, expected, settled=not disputed)
    await _answered(bench, 3, placed, offered)


async def _expect_delivery(bench: GatewayBench, role: Role, outcome: Forwarded, *, settled: bool) -> Call:
    """`settled` is whether the purpose has values for this SETUP, with which its prose agrees."""
    allowed: list[Operation | None] = []
    if outcome is not Forwarded.ORDINARY:
        allowed.append(Operation(role.value, outcome is Forwarded.CUG_OA))
    if not (allowed and bench.own):  # CUG_N08_001 lets a CUG call go without its Facility.
        allowed.append(None)
    if settled:
        cug = q931.cug_request(*allowed, clause="the test purpose", otherwise=Failure)
    else:
        clause = f"{q931.LAB_READING}; the purpose does not settle it"
        cug = q931.cug_request(*allowed, clause=clause, otherwise=bench.departure)
    caller = q931.no_other_caller(bench.parties[CALLER].number, bench.departure)
    return await bench.expect_offer(role, cug, caller)


async def _rejected(
    bench: GatewayBench, number: int, placed: Call, rejected: Rejected, *, offered: bool
) -> None:
    assert rejected.cause
    async with bench.step(str(number), f"the caller gets DISCONNECT with cause {rejected.cause}"):
        await checks.expect_rejection(bench, placed, rejected.cause, offered=offered)
    async with bench.step(str(number + 1), "nobody is offered the call"):
        await bench.ledger.expect_none("the call was rejected, and went on as well")


async def _answered(bench: GatewayBench, number: int, placed: Call, offered: Call) -> None:
    async with bench.step(str(number), "the answer reaches the caller, and nobody else is called"):
        await checks.answer_only_call(bench, placed, offered)


_WHOLE = (
    "The flow has no gateway: here the gateway and the server are under test together, "
    "and CALL PROCEEDING and RELEASE COMPLETE are allowed."
)
_NOTES: dict[type[Row], str] = {
    Terminating: "DSS1 has no interlock code: the subscription of a caller on a second access gives it.",
    Conference: "The flow has no response: CONNECT is expected. The conferee dials the conference's number.",
    Diverted: "The diverting user is on SIP, as in the flow. The caller has no preferential CUG.",
}
_ERRATA = {
    "CUG_N10_001": "The flow ends in ACK, which is read as RELEASE.",
    "CUG_N12_015": "The values lack the DISCONNECT with cause 87, which the prose and the flow have.",
}


def _case(row: Row) -> Case:
    async def procedure(bench: GatewayBench) -> None:
        match row:
            case Originating():
                await originating(bench, row)
            case Terminating():
                await terminating(bench, row)
            case Conference():
                await conference(bench, row)
            case Diverted():
                await diverted(bench, row)

    service = row.service if isinstance(row, Diverted) else None
    # The row's note on CFNRc is partly about other servers.
    own_notes = "The text shows no trigger: the callee is silent." if service is CFNRC else row.notes
    notes = " ".join(filter(None, (_WHOLE, _NOTES.get(type(row)), own_notes, _ERRATA.get(row.name))))
    slow = service in (CFNR, CFNRC)
    return Case(f"103975/{row.name}/isdn", row.title, GatewayBench, procedure, row.pics, notes, slow)


CASES = [_case(row) for row in ts103975.ROWS]
