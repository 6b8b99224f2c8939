"""The callee's part in a diversion, on either access."""

import time

from sslab.protocols.q931 import Cause
from sslab_cases.benches.gateway import GatewayBench
from sslab_cases.benches.legs import Leg
from sslab_cases.messages.cug_rows import CD, CFB, CFNR, NO_REPLY_TIMER, Role, Service
from sslab_cases.procedures import isdn_checks as checks
from sslab_cases.procedures.cug_diversion import LONGEST_SILENCE, TIMER_TOLERANCE, own_least_silence


async def trigger(bench: GatewayBench, service: Service, placed: Leg, offered: Leg) -> None:
    """Plays the callee. The call must go nowhere else before the service's trigger."""
    if service in (CFNR, CD):
        offered.ring()
    if service in (CFB, CD):
        await checks.outcome(bench, placed, bench.quiet)
        if early := bench.stray or placed.answer or placed.clearing:
            raise await bench.failure("the network acted before the callee had refused", "nothing", early)
        if service is CFB:
            offered.clear(Cause.USER_BUSY)
        else:
            offered.deflect(bench.parties[Role.TARGET])
        return
    least, most = (
        (NO_REPLY_TIMER - TIMER_TOLERANCE, NO_REPLY_TIMER)
        if service is CFNR
        else (own_least_silence(bench), LONGEST_SILENCE)
    )
    seen = await checks.outcome(bench, placed, most + bench.timeout)
    # From the dialling: a busy machine may hand over the offer late, but cannot start the timer early.
    if seen and time.monotonic() - placed.since < least:
        raise await bench.failure(
            "the network acted before its timer ran out", f"nothing for {least:g} s", seen
        )
