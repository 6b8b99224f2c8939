"""The callee's part in a diversion, on either access."""

import time

from sslab.protocols.q931 import Cause
from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.users import Call
from sslab_cases.messages.cug_rows import CD, CFB, CFNR, NO_REPLY_TIMER, Role, Service
from sslab_cases.procedures.cug_diversion import LONGEST_SILENCE, TIMER_TOLERANCE, own_least_silence
from sslab_runner.verdicts import Failure


async def trigger(bench: GatewayBench, service: Service, placed: Call, offered: Call) -> None:
    """Plays the callee. Nothing may happen before the trigger, and then the callee's call may be cleared."""
    if service in (CFNR, CD):
        offered.ring()
    if service in (CFB, CD):
        await bench.ledger.expect_none("the network acted before the callee had refused")
        await bench.ledger.mark()
        if service is CFB:
            offered.clear(Cause.USER_BUSY)
        else:
            offered.deflect(bench.parties[Role.TARGET])
    elif service is CFNR:
        await _wait_for_timer(bench, placed, NO_REPLY_TIMER - TIMER_TOLERANCE, NO_REPLY_TIMER)
    else:
        await _wait_for_timer(bench, placed, own_least_silence(bench), LONGEST_SILENCE)
    bench.ledger.tolerate(offered.messages.clearing, within=offered.dialog)


async def _wait_for_timer(bench: GatewayBench, placed: Call, least: float, most: float) -> None:
    first = await bench.ledger.next_stray(most + bench.ledger.timeout)
    # From the dialling: a busy machine may hand over the offer late, but cannot start the timer early.
    if first and time.monotonic() - placed.since < least:
        reason, expected = "the network acted before its timer ran out", f"nothing for {least:g} s"
        raise Failure(reason, expected=expected, received=str(first), event=first.event)
