"""The lab's own cases for a gateway's basic call, its channels and its restarts."""

from functools import partial

from sslab.protocols.q931 import Cause, Channel, Type
from sslab.protocols.q931.elements import B_CHANNELS
from sslab.v1.agcf_pb2 import RestartAccessRequest
from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.legs import IsdnLeg, Leg
from sslab_cases.messages.cug_rows import NOT_SUBSCRIBED, Role
from sslab_cases.procedures import isdn_checks as checks
from sslab_runner.catalogue import Case, case
from sslab_runner.verdicts import NotApplicable

CALLER, CALLEE = Role.CALLER, Role.CALLEE
PAIR = {CALLER: NOT_SUBSCRIBED, CALLEE: NOT_SUBSCRIBED}
FIRST_DIGITS = 2


async def basic_call(on_isdn: tuple[Role, ...], bench: GatewayBench) -> None:
    await bench.attach(PAIR, on_isdn=on_isdn)
    caller, number = bench.user(CALLER), bench.parties[CALLEE].number

    async with bench.step("1", "the callee is offered the call, with the caller's number"):
        placed: Leg = caller.dial(number)
        offered = await checks.expect_offer(bench, placed, CALLEE)
        if offered.calling_digits != (digits := caller.party.number.removeprefix("+")):
            await bench.fail_if_built_in(
                "the calling number is wrong", f"a call from {digits}", offered.offer
            )
    async with bench.step("2", "the caller learns of the ringing, and not before it starts"):
        if await bench.until(lambda: placed.alerting, bench.quiet):
            await bench.fail_if_built_in("the callee is not yet ringing", "nothing", placed.alerting)
        await checks.expect_alerting(bench, placed, offered)
    async with bench.step("3", "the answer reaches the caller"):
        await checks.expect_unanswered(bench, placed)
        await checks.expect_answer(bench, placed, offered)
        await checks.expect_only_call(bench, "the call was sent on twice", placed, offered)
    async with bench.step("4", "the caller's clearing reaches the callee, with its cause"):
        await _clear(bench, placed, offered, Cause.NORMAL_UNSPECIFIED)
    async with bench.step("5", "in a second call, the callee's clearing reaches the caller, with its cause"):
        placed, offered = await checks.connected(bench)
        await _clear(bench, offered, placed, Cause.TEMPORARY_FAILURE)
    async with bench.step("6", "in a third call, the callee's refusal reaches the caller, with its cause"):
        placed = caller.dial(number)
        offered = await checks.expect_offer(bench, placed, CALLEE)
        offered.ring()
        await _clear(bench, offered, placed, Cause.CALL_REJECTED)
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
        placed = bench.isdn[CALLER].dial(digits[:FIRST_DIGITS], complete=False)
        await bench.until(lambda: placed.call.received)
        if not placed.first(Type.SETUP_ACKNOWLEDGE):
            raise await bench.failure(
                "no more digits were asked for", "SETUP ACKNOWLEDGE", placed.first(*Type)
            )
    async with bench.step("2", "with the rest in INFORMATION messages, the callee is offered the call"):
        for position, digit in enumerate(digits[FIRST_DIGITS:], FIRST_DIGITS + 1):
            placed.call.core.send_digits(digit, complete=position == len(digits))
        offered = await checks.expect_offer(bench, placed, CALLEE)
    async with bench.step("3", "the answer reaches the caller, and nobody else is called"):
        await checks.expect_unanswered(bench, placed)
        await checks.expect_answer(bench, placed, offered)
        await checks.expect_only_call(bench, "the call was sent on twice", placed, offered)


@case("lab/isdn/all-channels-busy", "All 30 channels are busy")
async def all_channels_busy(bench: GatewayBench) -> None:
    await bench.attach(PAIR, on_isdn=(CALLER,))
    user, far = bench.isdn[CALLER], bench.sip[CALLEE]
    calls: list[tuple[IsdnLeg, Leg]] = []

    async def take_a_channel() -> None:
        placed = user.dial(far.party.number, channel=Channel())
        await checks.expect_channel(bench, placed)
        offered = await checks.expect_offer(bench, placed, CALLEE)
        await checks.expect_answer(bench, placed, offered)
        calls.append((placed, offered))

    async with bench.step("1", "30 calls get a channel each"):
        for _ in B_CHANNELS:
            await take_a_channel()
    async with bench.step("2", "one more from the access is refused with cause 34"):
        refused = user.dial(far.party.number, channel=Channel())
        await checks.expect_no_channel(bench, refused)
        await checks.expect_no_offer(bench, "a call with no channel was sent on")
    async with bench.step("3", "a call to the access is refused with cause 34, and not offered"):
        await checks.expect_cleared(bench, far.dial(user.party.number), Cause.NO_CHANNEL_AVAILABLE)
        await checks.expect_no_offer(bench, "a call was offered with no channel for it")
    async with bench.step("4", "the calls are still up, and the channel of one that ends serves the next"):
        await _expect_up(bench, *(leg for call in calls for leg in call))
        await _clear(bench, *calls.pop(0), Cause.NORMAL_CLEARING)
        await take_a_channel()
    async with bench.step("5", "every call clears"):
        for call in calls:
            await _clear(bench, *call, Cause.NORMAL_CLEARING)
    await _ends_idle(bench, "6")


@case("lab/isdn/restart-by-user", "The terminal restarts a channel, and then the access")
async def restart_by_user(bench: GatewayBench) -> None:
    await bench.attach(PAIR, on_isdn=(CALLER,))
    terminal = bench.isdn[CALLER].terminal

    async def restart(channel: int | None) -> None:
        before = terminal.restarts_acknowledged
        terminal.access.restart(channel)
        if not await bench.until(lambda: terminal.restarts_acknowledged > before):
            raise await bench.failure("the restart was not acknowledged", "RESTART ACKNOWLEDGE", None)

    async with bench.preamble("two calls are answered"):
        (first, first_far), (second, second_far) = (
            await checks.connected(bench),
            await checks.connected(bench),
        )
        assert isinstance(first, IsdnLeg)
    async with bench.step("1", "RESTART of one call's channel is acknowledged"):
        await restart(first.call.core.channel)
    async with bench.step("2", "that call ends at the far end, and the other does not"):
        await checks.expect_cleared(bench, first_far)
        await _expect_up(bench, second, second_far)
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
        placed, offered = await checks.connected(bench)
        assert isinstance(placed, IsdnLeg)
    async with bench.step("1", "the terminal gets a RESTART that ends its call"):
        await bench.lab.accesses.RestartAccess(RestartAccessRequest(subscriber=user.party.name))
        if not await bench.until(lambda: user.terminal.restarts and placed.call.released):
            raise await bench.failure("the access was not restarted", "RESTART", placed.clearing)
    async with bench.step("2", "the call ends at the far end"):
        await checks.expect_cleared(bench, offered)
    await _back_in_service(bench, 3)


async def _clear(bench: GatewayBench, near: Leg, far: Leg, cause: int) -> None:
    near.clear(cause)
    await checks.expect_cleared(bench, far, cause)
    await checks.expect_released(bench, near, far)


async def _expect_up(bench: GatewayBench, *legs: Leg) -> None:
    if await bench.until(lambda: any(leg.clearing for leg in legs), bench.quiet):
        clearing = next(leg.clearing for leg in legs if leg.clearing)
        raise await bench.failure("another call was cleared", "nothing", clearing)


async def _back_in_service(bench: GatewayBench, number: int) -> None:
    async with bench.step(str(number), "a new call is put through, and clears"):
        await _clear(bench, *await checks.connected(bench), Cause.NORMAL_CLEARING)
    await _ends_idle(bench, str(number + 1))


async def _ends_idle(bench: GatewayBench, number: str) -> None:
    if bench.own:
        async with bench.step(number, "every channel is free"):
            await checks.expect_idle(bench)
