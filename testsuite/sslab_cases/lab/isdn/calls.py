"""The lab's own cases for a gateway's basic call, its channels and its restarts."""

from functools import partial

from sslab.protocols.q931 import Cause, Channel, Type
from sslab.protocols.q931.elements import B_CHANNELS
from sslab.v1.agcf_pb2 import RestartAccessRequest
from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.users import Call, IsdnCall
from sslab_cases.messages import q931
from sslab_cases.messages.cug_rows import NOT_SUBSCRIBED, Role
from sslab_cases.messages.q931_reader import Reference
from sslab_cases.procedures import isdn_checks as checks
from sslab_runner.catalogue import Case, case
from sslab_runner.templates import Row
from sslab_runner.verdicts import NotApplicable

CALLER, CALLEE = Role.CALLER, Role.CALLEE
PAIR = {CALLER: NOT_SUBSCRIBED, CALLEE: NOT_SUBSCRIBED}
FIRST_DIGITS = 2


async def basic_call(on_isdn: tuple[Role, ...], bench: GatewayBench) -> None:
    await bench.attach(PAIR, on_isdn=on_isdn)
    number = bench.parties[CALLEE].number
    field, is_the_callers = bench.user(CALLEE).messages.caller(bench.parties[CALLER].number)

    async with bench.step("1", "the callee is offered the call, with the caller's number"):
        placed = await bench.dial(CALLER, number)
        calling = Row(field, is_the_callers, q931.LAB_READING, otherwise=bench.departure)
        offered = await bench.expect_offer(CALLEE, calling)
    async with bench.step("2", "the caller learns of the ringing, and not before it starts"):
        await _ring(bench, placed, offered)
    async with bench.step("3", "the answer reaches the caller"):
        await checks.answer_only_call(bench, placed, offered)
    async with bench.step("4", "the caller's clearing reaches the callee, with its cause"):
        await checks.clear(bench, placed, offered, Cause.NORMAL_UNSPECIFIED)
    async with bench.step("5", "in a second call, the callee's clearing reaches the caller, with its cause"):
        placed, offered = await checks.connect(bench)
        await checks.clear(bench, offered, placed, Cause.TEMPORARY_FAILURE)
    async with bench.step("6", "in a third call, the callee's refusal reaches the caller, with its cause"):
        placed = await bench.dial(CALLER, number)
        offered = await bench.expect_offer(CALLEE)
        offered.ring()
        await checks.clear(bench, offered, placed, Cause.CALL_REJECTED)
    await _ends_idle(bench, "7")


CASES = [
    Case(f"lab/isdn/{name}", f"A call from {title}", GatewayBench, partial(basic_call, on_isdn))
    for name, title, on_isdn in (
        ("isdn-to-sip", "ISDN to SIP", (CALLER,)),
        ("sip-to-isdn", "SIP to ISDN", (CALLEE,)),
        ("isdn-to-isdn", "ISDN to ISDN", (CALLER, CALLEE)),
    )
]


@case("lab/isdn/overlap", "Overlap sending")
async def overlap(bench: GatewayBench) -> None:
    await bench.attach(PAIR, on_isdn=(CALLER,))
    digits = bench.parties[CALLEE].number.removeprefix("+")

    async with bench.step("1", "a SETUP with the first digits gets SETUP ACKNOWLEDGE"):
        placed = await bench.send_setup(CALLER, digits[:FIRST_DIGITS], complete=False)
        await bench.expect(placed, q931.message(Type.SETUP_ACKNOWLEDGE))
    async with bench.step("2", "with the rest in INFORMATION messages, the callee is offered the call"):
        await bench.ledger.mark()
        for position, digit in enumerate(digits[FIRST_DIGITS:], FIRST_DIGITS + 1):
            placed.core.send_digits(digit, complete=position == len(digits))
        offered = await bench.expect_offer(CALLEE)
    async with bench.step("3", "the answer reaches the caller, and nobody else is called"):
        await checks.answer_only_call(bench, placed, offered)


@case("lab/isdn/all-channels-busy", "All 30 channels are busy")
async def all_channels_busy(bench: GatewayBench) -> None:
    await bench.attach(PAIR, on_isdn=(CALLER,))
    near, far = bench.parties[CALLER].number, bench.parties[CALLEE].number
    calls: list[tuple[Call, Call]] = []

    async def take_a_channel() -> None:
        placed = await bench.send_setup(CALLER, far, channel=Channel())
        offered = await bench.expect_offer(CALLEE)
        await checks.answer(bench, placed, offered)
        calls.append((placed, offered))

    async def expect_refusal(placed: Call) -> None:
        await checks.expect_cleared(bench, placed, Cause.NO_CHANNEL_AVAILABLE)
        await bench.ledger.expect_none("the network did more than refuse a call with no channel")

    async with bench.step("1", "30 calls get a channel each"):
        for _ in B_CHANNELS:
            await take_a_channel()
    async with bench.step("2", "one more from the access is refused with cause 34"):
        await expect_refusal(await bench.send_setup(CALLER, far, channel=Channel()))
    async with bench.step("3", "a call to the access is refused with cause 34, and not offered"):
        await expect_refusal(await bench.dial(CALLEE, near))
    async with bench.step("4", "the calls are still up, and the channel of one that ends serves the next"):
        await checks.clear(bench, *calls.pop(0))
        await take_a_channel()
    async with bench.step("5", "every call clears"):
        for call in calls:
            await checks.clear(bench, *call)
    await _ends_idle(bench, "6")


@case("lab/isdn/restart-by-user", "The terminal restarts a channel, and then the access")
async def restart_by_user(bench: GatewayBench) -> None:
    await bench.attach(PAIR, on_isdn=(CALLER,))
    user = bench.isdn[CALLER]

    async def restart(channel: int | None) -> None:
        await bench.ledger.mark()
        user.terminal.access.restart(channel)
        acknowledgement = q931.restart_of(channel, Type.RESTART_ACKNOWLEDGE)
        await bench.ledger.expect(acknowledgement, within=Reference(user.name, 0, chosen_by_sut=False))

    async with bench.preamble("two calls are answered"):
        first, first_far = await checks.connect(bench)
        _, second_far = await checks.connect(bench)
        assert isinstance(first, IsdnCall)
    async with bench.step("1", "RESTART of one call's channel is acknowledged"):
        await restart(first.core.channel)
    async with bench.step("2", "that call ends at the far end, and the other does not"):
        await checks.expect_cleared(bench, first_far)
        await bench.ledger.expect_none("the restart did more than end the call on its channel")
    async with bench.step("3", "RESTART of the access is acknowledged"):
        await restart(None)
    async with bench.step("4", "the other call ends at the far end"):
        await checks.expect_cleared(bench, second_far)
    await _back_in_service(bench, 5)


@case("lab/isdn/restart-by-network", "The gateway restarts the access")
async def restart_by_network(bench: GatewayBench) -> None:
    if not bench.own:
        raise NotApplicable("only the lab's own gateway can be made to send RESTART")
    await bench.attach(PAIR, on_isdn=(CALLER,))
    user = bench.isdn[CALLER]

    async with bench.preamble("a call is answered"):
        _, offered = await checks.connect(bench)
    async with bench.step("1", "the terminal gets a RESTART that ends its call"):
        await bench.ledger.mark()
        await bench.lab.accesses.RestartAccess(RestartAccessRequest(subscriber=user.party.name))
        restart = q931.restart_of(None, Type.RESTART)
        await bench.ledger.expect(restart, within=Reference(user.name, 0, chosen_by_sut=True))
    async with bench.step("2", "the call ends at the far end"):
        await checks.expect_cleared(bench, offered)
    await _back_in_service(bench, 3)


async def _ring(bench: GatewayBench, placed: Call, offered: Call) -> None:
    alerting = placed.messages.alerting
    early = await bench.ledger.peek(
        alerting, within=placed.dialog, timeout=bench.ledger.watch, unprompted=True
    )
    if early and alerting.selects(early):
        reason = "the caller was told of ringing before the callee rang"
        raise bench.departure(reason, expected="nothing", received=str(early), event=early.event)
    await bench.ledger.mark()
    offered.ring()
    await bench.expect(placed, alerting)


async def _back_in_service(bench: GatewayBench, number: int) -> None:
    async with bench.step(str(number), "a new call is put through, and clears"):
        await checks.clear(bench, *await checks.connect(bench))
    await _ends_idle(bench, str(number + 1))


async def _ends_idle(bench: GatewayBench, number: str) -> None:
    if bench.own:
        async with bench.step(number, "every channel is free"):
            await checks.expect_idle(bench)
