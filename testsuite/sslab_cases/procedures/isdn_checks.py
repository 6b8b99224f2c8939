"""The exchanges that the cases for a gateway share."""

import asyncio
import time

from sslab.protocols.q931 import Cause, Type
from sslab.protocols.q931.elements import B_CHANNELS
from sslab.v1.agcf_pb2 import GetAccessRequest
from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.users import Call, SipCall
from sslab_cases.messages import q931, sip
from sslab_cases.messages.calls import with_cause
from sslab_cases.messages.cug_rows import Role
from sslab_runner.entries import Entry
from sslab_runner.templates import ABSENT, Field, Row
from sslab_runner.verdicts import Failure

FIRST_POLL = 0.02
_ALERTED = Field("ALERTING before it", lambda entry: "yes" if q931.before(entry, Type.ALERTING) else None)


async def expect_rejection(bench: GatewayBench, placed: Call, cause: int, *, offered: bool) -> None:
    """`offered` is whether somebody had the call before, and so may have rung."""
    bench.ledger.tolerate(q931.FACILITY_OF_A_REJECTION, within=placed.dialog)
    disconnect = q931.message(Type.DISCONNECT, when=lambda entry: entry.dialog == placed.dialog)
    if not offered:
        disconnect = disconnect.but(Row(_ALERTED, ABSENT, "nobody rang", otherwise=bench.departure))
    await bench.expect_next(with_cause(disconnect, q931.CAUSE, cause, "the test purpose", Failure))


async def expect_answer(bench: GatewayBench, placed: Call) -> Entry:
    answer = await bench.expect(placed, placed.messages.answer)
    if isinstance(placed, SipCall):
        await bench.ledger.lab_sends(sip.request("ACK"), within=placed.dialog)
    return answer


async def answer(bench: GatewayBench, placed: Call, offered: Call) -> None:
    await bench.ledger.mark()
    offered.pick_up()
    await expect_answer(bench, placed)
    await bench.expect(offered, offered.messages.acknowledgement)


async def answer_only_call(bench: GatewayBench, placed: Call, offered: Call) -> None:
    """The call waits for its answer, then stays up, and nobody else is called."""
    await bench.ledger.expect_none("the network acted before the call was answered")
    await answer(bench, placed, offered)
    await bench.ledger.expect_none("the network did more than put the call through")


async def connect(bench: GatewayBench) -> tuple[Call, Call]:
    """An answered call from the caller to the callee."""
    placed = await bench.dial(Role.CALLER, bench.parties[Role.CALLEE].number)
    offered = await bench.expect_offer(Role.CALLEE)
    await answer(bench, placed, offered)
    return placed, offered


async def expect_cleared(bench: GatewayBench, call: Call, cause: int | None = None) -> None:
    """The network clears the call. Any cause will do, unless one is given."""
    clearing = call.messages.clearing
    if cause:
        clearing = with_cause(clearing, call.messages.cause, cause, q931.LAB_READING, bench.departure)
    if (await bench.expect(call, clearing)).name == "DISCONNECT":
        await bench.expect(call, call.messages.completion)


async def clear(bench: GatewayBench, near: Call, far: Call, cause: int = Cause.NORMAL_CLEARING) -> None:
    """One user clears, and the other gets the cause."""
    await bench.ledger.mark()
    completion_owed = near.clear(cause)
    await expect_cleared(bench, far, cause)
    if completion_owed:
        await bench.expect(near, near.messages.completion)


async def expect_idle(bench: GatewayBench) -> None:
    """Asks the lab's own gateway, until a terminal's last frame must have arrived there."""
    deadline, pause = time.monotonic() + bench.ledger.timeout, FIRST_POLL
    for user in bench.isdn.values():
        request = GetAccessRequest(subscriber=user.party.name)
        while (access := await bench.lab.accesses.GetAccess(request)).free_channels < len(B_CHANNELS):
            if (left := deadline - time.monotonic()) < 0:
                expected, received = (f"{n} free channels" for n in (len(B_CHANNELS), access.free_channels))
                raise Failure("the gateway still holds a channel", expected=expected, received=received)
            await asyncio.sleep(min(pause, left))
            pause *= 2
