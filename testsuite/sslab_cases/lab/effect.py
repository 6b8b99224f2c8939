"""lab/effect: each service, with the calls that it must change and those that it must leave alone."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sslab_cases.benches.effect import FOREIGNER, STRANGER, TARGET, USER, Call, EffectBench, Seen
from sslab_cases.lab.features import FEATURES
from sslab_cases.messages.simservs.wanted import Wanted
from sslab_devices.actions import Activate, Deactivate
from sslab_devices.reference.sip import IncomingCall
from sslab_runner.catalogue import Case

TIMER = 5
"""The shortest no-reply timer. The initial document has a longer one."""
ANSWERED = f"answered by {USER}"


def diverted(cause: int) -> str:
    return f"answered by {TARGET}, diverted with cause {cause}"


def rejected(status: int) -> str:
    return f"rejected with {status}"


def refuses(status: int) -> Callable[[IncomingCall], None]:
    return lambda call: call.reject(status)


def answers_late(call: IncomingCall) -> None:
    call.ring()
    asyncio.get_running_loop().call_later(TIMER + 1, call.answer)


def is_in_a_call(call: IncomingCall) -> None:
    """Terminal-based waiting: the phone rings with the waiting tone, and its user takes the call."""
    call.ring([("Alert-Info", "<urn:alert:service:call-waiting>")])
    asyncio.get_running_loop().call_later(0.5, call.answer)


def timed(seen: Seen) -> str:
    return f"{seen}{', too soon' if seen.answered_by == TARGET and seen.seconds < TIMER - 0.1 else ''}"


def caller_identity(seen: Seen) -> str:
    if not seen.invite:
        return str(seen)
    shown = "P-Asserted-Identity" in seen.invite or "anonymous" not in seen.invite.from_.uri.user
    return f"answered with the caller {'shown' if shown else 'hidden'}"


def callee_identity(seen: Seen) -> str:
    shown = "P-Asserted-Identity" in seen.final
    return f"answered with the callee {'shown' if shown else 'hidden'}" if seen.invite else str(seen)


CALLER_SHOWN, CALLER_HIDDEN, CALLEE_SHOWN, CALLEE_HIDDEN = (
    f"answered with the {party} {state}" for party in ("caller", "callee") for state in ("shown", "hidden")
)
BUSY = Call(user=refuses(486))
OUTGOING, TAKEN = Call(USER, STRANGER), f"answered by {STRANGER}"


@dataclass(frozen=True)
class Effect:
    service: str
    call: Call
    on: str
    off: str
    unaffected: Sequence[tuple[Call, str]] = ()
    describe: Callable[[Seen], str] = str
    timer: int | None = None

    async def procedure(self, bench: EffectBench) -> None:
        feature = FEATURES[self.service]
        await bench.serve(feature.initial(bench.target))

        async with bench.step("1", "the UE authenticates and activates the service"):
            await bench.ask(Activate(self.service, timer=self.timer))
        async with bench.step("2", f"a call is {self.on}"):
            await bench.expect(self.call, self.on, self.describe)
        if feature.has_rules:
            async with bench.step("3", "other calls go as before"):
                for call, expected in self.unaffected:
                    await bench.expect(call, expected, self.describe)
                await self._expect_rules(bench, feature.wanted(bench.target))
        async with bench.step("4", "the UE deactivates it"):
            await bench.ask(Deactivate(self.service))
        async with bench.step("5", f"the same call is {self.off}"):
            await bench.expect(self.call, self.off, self.describe)
            if feature.has_rules:
                await self._expect_rules(bench)

    async def _expect_rules(self, bench: EffectBench, *wanted: Wanted) -> None:
        """The calls are samples. The document shows what would become of any other."""
        feature = FEATURES[self.service]
        async with bench.judging() as document:
            bench.document_judge.has_effect(document, feature.element, wanted, feature.beside)


EFFECTS = [
    Effect(
        "cfnl",
        Call(registered=False),
        on=diverted(404),
        off=rejected(480),
        unaffected=[(Call(), ANSWERED), (BUSY, rejected(486))],
    ),
    Effect(
        "cfnrc",
        Call(user=refuses(408)),
        on=diverted(503),
        off=rejected(408),
        unaffected=[(Call(), ANSWERED), (BUSY, rejected(486))],
    ),
    Effect(
        "icb_except",
        Call(),
        on=rejected(603),
        off=ANSWERED,
        unaffected=[(Call(caller=TARGET), ANSWERED)],
    ),
    Effect(
        "icb_anonymous",
        Call(headers=[("Privacy", "id")]),
        on=rejected(433),
        off=ANSWERED,
        unaffected=[(Call(), ANSWERED)],
    ),
    Effect(
        "ocb_roaming",
        Call(USER, STRANGER, roaming=True),
        on=rejected(603),
        off=TAKEN,
        unaffected=[(OUTGOING, TAKEN)],
    ),
    Effect("cfu", Call(), on=diverted(302), off=ANSWERED),
    Effect(
        "cfb",
        BUSY,
        on=diverted(486),
        off=rejected(486),
        unaffected=[(Call(), ANSWERED), (Call(user=refuses(408)), rejected(408))],
    ),
    Effect(
        "cfnr",
        Call(user=answers_late),
        on=diverted(408),
        off=ANSWERED,
        unaffected=[(Call(), ANSWERED), (BUSY, rejected(486))],
        describe=timed,
        timer=TIMER,
    ),
    Effect("icb_all", Call(), on=rejected(603), off=ANSWERED),
    Effect(
        "icb_roaming", Call(roaming=True), on=rejected(603), off=ANSWERED, unaffected=[(Call(), ANSWERED)]
    ),
    Effect("ocb_all", OUTGOING, on=rejected(603), off=TAKEN),
    Effect(
        "ocb_international",
        Call(USER, FOREIGNER),
        on=rejected(603),
        off=f"answered by {FOREIGNER}",
        unaffected=[(OUTGOING, TAKEN)],
    ),
    Effect("oip", Call(), on=CALLER_SHOWN, off=CALLER_HIDDEN, describe=caller_identity),
    Effect("oir", OUTGOING, on=CALLER_HIDDEN, off=CALLER_SHOWN, describe=caller_identity),
    Effect("tip", OUTGOING, on=CALLEE_SHOWN, off=CALLEE_HIDDEN, describe=callee_identity),
    Effect("tir", Call(), on=CALLEE_HIDDEN, off=CALLEE_SHOWN, describe=callee_identity),
    Effect("waiting", Call(user=is_in_a_call), on=ANSWERED, off=rejected(486)),
]

CASES = [
    Case(
        f"lab/effect/{effect.service}",
        f"{FEATURES[effect.service].title} takes effect",
        EffectBench,
        effect.procedure,
        (effect.service,),
        slow=bool(effect.timer),
    )
    for effect in EFFECTS
]
