"""TS 103 975 5.2.1 over ISDN: the originating terminal asks for a closed user group."""

from functools import partial

from sslab_cases.benches.terminal import TerminalBench
from sslab_cases.messages import q931
from sslab_cases.ts103975.sip_terminal import REQUESTS, Request
from sslab_devices.actions import CugRequest, Dial, HangUp
from sslab_runner.catalogue import Case
from sslab_runner.verdicts import Failure


async def requests(row: Request, bench: TerminalBench) -> None:
    wanted = row.wanted(bench.subscriber)
    setup = q931.TERMINAL_SETUP.but(q931.cug_request(wanted, clause="TS 103 975 5.2.1", otherwise=Failure))
    bench.exits.push_async_callback(bench.tidy_up, HangUp())

    async with bench.step(
        "1", f"the terminal sends SETUP with a CUG request with {q931.describe_request(wanted)}"
    ):
        await bench.actor.attempt(Dial(bench.far_digits, CugRequest(wanted.index, wanted.outgoing_access)))
        await bench.expect_number(await bench.expect_setup(setup))
        bench.actor.raise_device_error()


NOTES = (
    "The values are followed where the prose speaks of the preferred CUG. "
    "An oARequested that is left out is false, its default."
)
CASES = [
    Case(f"103975/{row.id}/isdn", row.title, TerminalBench, partial(requests, row), row.pics, NOTES)
    for row in REQUESTS
]
