"""lab/gsm: each operation, accepted and rejected, from an idle mobile and from one in a call."""

from functools import partial

from sslab.protocols import rose
from sslab.protocols.gsm import operations, ss
from sslab.protocols.gsm.codes import Guidance, Operation
from sslab_cases.lab.gsm.rows import ROWS, Row
from sslab_cases.messages.gsm_invokes import Wanted
from sslab_cases.messages.simservs.rules import document
from sslab_cases.procedures.gsm import GsmBench
from sslab_cases.procedures.gsm_outcomes import hold_network_to, reported, stored
from sslab_runner.catalogue import Case


async def operate(row: Row, accepted: bool, in_call: bool, gsm: GsmBench) -> None:
    await gsm.initial_conditions(in_call=in_call)
    if accepted:
        await gsm.serve(document(row.initial))
    else:
        await gsm.hold_answers()
    if accepted and row.passwords and gsm.outside:
        await gsm.reset_password()
        gsm.exits.push_async_callback(gsm.reset_password)

    invoke = await request(gsm, row.code, row.wanted)
    if row.passwords:
        async with gsm.step("4", "the UE answers each getPassword"):
            await (_passwords_for_msc(gsm, row) if accepted else _passwords_for_case(gsm, row, invoke))
    if accepted:
        await expect_accepted(gsm, row.result, row.document)
    else:
        refusal = f"the error {row.error.label}" if row.error else "the invoke problem resource limitation"
        async with gsm.step("5", f"RELEASE COMPLETE with {refusal}"):
            await gsm.answer(
                rose.Error(invoke.id, row.error)
                if row.error
                else rose.Reject(invoke.id, rose.Problem.INVOKE, rose.RESOURCE_LIMITATION)
            )
    await gsm.indication("6")
    if in_call:
        async with gsm.step("7", "STATUS ENQUIRY finds the call still in U10"):
            await gsm.expect_u10(await gsm.enquire_status())
    gsm.conclude()


async def request(gsm: GsmBench, code: str, wanted: Wanted) -> rose.Invoke:
    async with gsm.step("1", "the UE is given the code, and sends CM SERVICE REQUEST"):
        await gsm.enter(code)
        await gsm.expect_service_request()
    async with gsm.step("2", "the UE authenticates, and the service is accepted"):
        await gsm.expect_security()
    async with gsm.step("3", "REGISTER"):
        return await gsm.expect_invoke(wanted)


async def expect_accepted(gsm: GsmBench, result: str, contents: str) -> None:
    async with gsm.step("5", "the MSC returns the result, and the document agrees"):
        release = await gsm.network_sends(ss.ReleaseComplete)
        answer = ", ".join(map(reported, rose.read(release.facility or b""))) or "no component"
        hold_network_to("the MSC's answer", result, answer)
        hold_network_to("the simservs document", contents, stored(await gsm.document()))
        gsm.detail(f"result: {result}; document: {contents}")


async def _passwords_for_msc(gsm: GsmBench, row: Row) -> None:
    for guidance, digits in zip(Guidance, row.passwords, strict=False):
        kinds: tuple[type[ss.Facility | ss.ReleaseComplete], ...] = (ss.Facility, ss.ReleaseComplete)
        components = rose.read((await gsm.network_sends(*kinds)).facility or b"")
        asked = (Operation.GET_PASSWORD, operations.encode(guidance))
        questions = [
            each
            for each in components
            if isinstance(each, rose.Invoke) and (each.operation, each.argument) == asked
        ]
        if not questions:
            hold_network_to("the MSC's answer", "getPassword", ", ".join(map(reported, components)))
        await gsm.expect_password(questions[0], digits)


async def _passwords_for_case(gsm: GsmBench, row: Row, invoke: rose.Invoke) -> None:
    linked = invoke.id if invoke.operation == Operation.REGISTER_PASSWORD else None
    for guidance, digits in zip(Guidance, row.passwords, strict=False):
        own_id = (invoke.id + 1 + guidance) % 128
        question = rose.Invoke(own_id, Operation.GET_PASSWORD, operations.encode(guidance), linked)
        await gsm.answer(question)
        await gsm.expect_password(question, digits)


CASES = [
    Case(
        f"lab/gsm/{row.name}-{outcome}" + "-in-call" * in_call,
        f"{row.title}, {outcome}" + " in a call" * in_call,
        GsmBench,
        partial(operate, row, outcome == "accepted", in_call),
        (row.ics,),
    )
    for row in ROWS
    for outcome in ("accepted", "rejected")
    for in_call in (False, True)
]
