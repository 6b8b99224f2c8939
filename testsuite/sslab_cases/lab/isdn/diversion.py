"""The lab's own cases for diversion at an ISDN user. The caller and the target are on SIP."""

from functools import partial

from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.users import Call
from sslab_cases.messages.calls import DIVERSION_CAUSE
from sslab_cases.messages.cug_rows import CD, CFB, CFNR, CFNRC, NOT_SUBSCRIBED, Role, Service
from sslab_cases.messages.q931 import LAB_READING
from sslab_cases.procedures import isdn_checks as checks
from sslab_cases.procedures.cug_diversion import LONGEST_SILENCE
from sslab_cases.procedures.isdn_triggers import trigger
from sslab_runner.catalogue import Case
from sslab_runner.templates import Row, one_of

CALLER, CALLEE, TARGET = Role.CALLER, Role.CALLEE, Role.TARGET
USERS = dict.fromkeys((CALLER, CALLEE, TARGET), NOT_SUBSCRIBED)

CAUSES = {CFB: "486", CFNR: "408", CFNRC: "503", CD: "487"}
"""The causes of RFC 4458, as the target's History-Info has them."""


async def diverted(service: Service, bench: GatewayBench) -> None:
    await bench.attach(USERS, on_isdn=(CALLEE,), diversion=service)

    async with bench.step("1", "the ISDN user is offered the call"):
        placed = await bench.dial(CALLER, bench.parties[CALLEE].number)
        offered = await bench.expect_offer(CALLEE)
    async with bench.step("2", f"the network waits for the trigger of {service.name}"):
        await trigger(bench, service, placed, offered)
    await _reaches_target(bench, 3, service, placed, bench.ledger.timeout)
    if service is not CFB:
        async with bench.step("5", "the call is cleared at the ISDN user"):
            await bench.expect(offered, offered.messages.clearing, unprompted=True)


async def link_down(bench: GatewayBench) -> None:
    await bench.attach(USERS, on_isdn=(CALLEE,), diversion=CFNRC)
    async with bench.preamble("the terminal releases its link, and is switched off"):
        await bench.isdn[CALLEE].terminal.switch_off()
    placed = await bench.dial(CALLER, bench.parties[CALLEE].number)
    await _reaches_target(bench, 1, CFNRC, placed, LONGEST_SILENCE + bench.ledger.timeout)


async def _reaches_target(
    bench: GatewayBench, number: int, service: Service, placed: Call, timeout: float
) -> None:
    cause = CAUSES[service]
    async with bench.step(str(number), f"the target is offered the call, diverted with cause {cause}"):
        why = Row(DIVERSION_CAUSE, one_of(cause), LAB_READING, otherwise=bench.departure)
        offered = await bench.expect_offer(TARGET, why, timeout=timeout)
    async with bench.step(str(number + 1), "the target's answer reaches the caller"):
        await checks.answer_only_call(bench, placed, offered)


CASES = [
    Case("lab/isdn/divert-busy", "CFB at an ISDN user", GatewayBench, partial(diverted, CFB)),
    Case(
        "lab/isdn/divert-no-reply", "CFNR at an ISDN user", GatewayBench, partial(diverted, CFNR), slow=True
    ),
    Case("lab/isdn/divert-link-down", "CFNRc at an ISDN user whose link is down", GatewayBench, link_down),
    Case(
        "lab/isdn/deflection",
        "An ISDN user deflects a ringing call",
        GatewayBench,
        partial(diverted, CD),
        needs=("deflection",),
    ),
]
