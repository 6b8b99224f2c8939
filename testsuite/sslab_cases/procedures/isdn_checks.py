"""What the procedures expect of a gateway. Each wait ends as soon as the call goes another way."""

import asyncio
import time

from sslab.protocols import cug, rose
from sslab.protocols.q931 import Cause, Id, Message, Type, supplementary
from sslab.protocols.q931.elements import B_CHANNELS
from sslab.v1.agcf_pb2 import GetAccessRequest
from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.legs import IsdnLeg, Leg, Signal
from sslab_cases.messages.cug_rows import Role

POLL = 0.02


def cug_request_in(setup: Message) -> cug.Operation | None:
    """Raises ValueError, with the cause, for a Facility that is broken."""
    invokes = [each for each in supplementary.components_of(setup) if isinstance(each, rose.Invoke)]
    calls = [each for each in invokes if each.operation == supplementary.CUG_CALL]
    if len(calls) > 1:
        raise ValueError("there is more than one CUGCall")
    return supplementary.read_cug_call(calls[0]) if calls else None


async def outcome(bench: GatewayBench, placed: Leg, timeout: float | None = None) -> Signal | None:
    """The first sign of where a call goes: an offer to anybody, or its clearing, or its answer."""
    await bench.until(lambda: bench.stray or placed.clearing or placed.answer, timeout)
    return bench.stray or placed.answer or placed.clearing


async def expect_offer(bench: GatewayBench, placed: Leg, role: Role, timeout: float | None = None) -> Leg:
    seen = await outcome(bench, placed, timeout)
    if not bench.offers or bench.offers[0].party.role is not role:
        whom = role.name.lower()
        expected = f"{'a valid SETUP' if role in bench.isdn else 'INVITE'}, at the {whom}"
        raise await bench.failure(f"the call was not offered to the {whom}", expected, seen)
    return bench.offers.popleft()


async def expect_rejection(bench: GatewayBench, placed: IsdnLeg, cause: int) -> None:
    expected = f"DISCONNECT with cause {cause}"
    seen = await outcome(bench, placed)
    if not seen or seen != placed.clearing:
        raise await bench.failure("the call was not rejected", expected, seen)
    if seen.cause != cause:
        raise await bench.failure("the rejection has the wrong cause", expected, seen)
    if seen.name != "DISCONNECT":
        raise await bench.failure("the rejection is no DISCONNECT", expected, seen)


async def expect_no_offer(bench: GatewayBench, why: str) -> None:
    await bench.wire.sync()
    if await bench.until(lambda: bench.stray, bench.quiet):
        raise await bench.failure(why, "nothing", bench.stray)


async def expect_alerting(bench: GatewayBench, placed: Leg, offered: Leg) -> None:
    offered.ring()
    await bench.until(lambda: placed.alerting or placed.answer or placed.clearing)
    if not placed.alerting:
        seen = placed.answer or placed.clearing
        raise await bench.failure("the caller was not told of the ringing", "ALERTING or 180", seen)
    await _expect_accepted(bench, placed, placed.alerting)


async def expect_unanswered(bench: GatewayBench, placed: Leg) -> None:
    if await bench.until(lambda: placed.answer, bench.quiet):
        raise await bench.failure("the call was connected before its answer", "nothing", placed.answer)


async def expect_answer(bench: GatewayBench, placed: Leg, offered: Leg | None) -> None:
    """`offered` answers. It is None where the network itself does."""
    if offered:
        offered.pick_up()
    await bench.until(lambda: placed.answer or placed.clearing)
    if not placed.answer:
        raise await bench.failure("the call was not put through", "CONNECT or 200", placed.clearing)
    await _expect_accepted(bench, placed, placed.answer)
    await _expect_not_cleared(bench, placed)
    if offered:
        await bench.until(lambda: offered.confirmed or offered.clearing)
        if not offered.confirmed:
            expected = "CONNECT ACKNOWLEDGE or ACK"
            raise await bench.failure("the answer was not acknowledged", expected, offered.clearing)


async def expect_only_call(bench: GatewayBench, why: str, *legs: Leg) -> None:
    """An answered call stays up. `why` is the reason if another is offered."""
    await bench.wire.sync()
    await bench.until(lambda: bench.stray or any(leg.clearing for leg in legs), bench.quiet)
    if bench.stray:
        raise await bench.failure(why, "nothing", bench.stray)
    await _expect_not_cleared(bench, *legs)


async def _expect_not_cleared(bench: GatewayBench, *legs: Leg) -> None:
    for leg in legs:
        if leg.clearing:
            raise await bench.failure("the call was cleared after the answer", "nothing", leg.clearing)


async def _expect_accepted(bench: GatewayBench, placed: Leg, signal: Signal) -> None:
    if not placed.accepts(signal):
        expected = f"{signal.name} on a free B-channel, which the first response to the SETUP names"
        raise await bench.failure(f"the terminal could not accept the {signal.name}", expected, signal)


async def expect_channel(bench: GatewayBench, placed: IsdnLeg) -> None:
    """For a SETUP that left the choice to the network."""
    await bench.until(lambda: placed.call.received)
    if placed.call.core.channel is None:
        expected = "a response that names a free B-channel"
        raise await bench.failure("the call got no channel of its own", expected, placed.first(*Type))


async def expect_no_channel(bench: GatewayBench, placed: IsdnLeg) -> None:
    """On a full access. The terminal releases a call that gets a busy channel, and that is no refusal."""
    await expect_cleared(bench, placed)
    first = placed.call.first(Type.SETUP_ACKNOWLEDGE, Type.CALL_PROCEEDING, Type.ALERTING, Type.CONNECT)
    if first and first.find(Id.CHANNEL_IDENTIFICATION):
        received = Signal.of_q931(placed.party, first)
        raise await bench.failure("the call was accepted with no channel free", "a refusal", received)
    await expect_cleared(bench, placed, Cause.NO_CHANNEL_AVAILABLE)


async def expect_cleared(bench: GatewayBench, leg: Leg, cause: int | None = None) -> None:
    expected = "a clearing message" + (f" with cause {cause}" if cause else "")
    await bench.until(lambda: leg.clearing or bench.stray)
    if not leg.clearing:
        whom = leg.party.role.name.lower()
        raise await bench.failure(f"the call was not cleared at the {whom}", expected, bench.stray)
    if cause and leg.clearing.cause != cause:
        await bench.fail_if_built_in("the clearing has the wrong cause", expected, leg.clearing)


async def expect_released(bench: GatewayBench, *legs: Leg) -> None:
    if not await bench.until(lambda: all(leg.released for leg in legs)):
        whom = next(leg for leg in legs if not leg.released).party.role.name.lower()
        expected = "RELEASE, RELEASE COMPLETE or a final response"
        raise await bench.failure(f"the clearing was not completed at the {whom}", expected, None)


async def expect_idle(bench: GatewayBench) -> None:
    """Only the lab's gateway can be asked. A terminal's last frame may still be on its way there."""
    deadline = time.monotonic() + bench.timeout
    for user in bench.isdn.values():
        request = GetAccessRequest(subscriber=user.party.name)
        while (access := await bench.lab.accesses.GetAccess(request)).free_channels < len(B_CHANNELS):
            if time.monotonic() > deadline:
                expected, received = (f"{n} free channels" for n in (len(B_CHANNELS), access.free_channels))
                raise await bench.failure("the gateway still holds a channel", expected, received)
            await asyncio.sleep(POLL)


async def connected(bench: GatewayBench) -> tuple[Leg, Leg]:
    """An answered call from the caller to the callee."""
    placed = bench.user(Role.CALLER).dial(bench.parties[Role.CALLEE].number)
    offered = await expect_offer(bench, placed, Role.CALLEE)
    await expect_answer(bench, placed, offered)
    return placed, offered
