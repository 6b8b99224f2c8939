import asyncio

import pytest

from sslab_cases.lab.effect import EFFECTS
from tests.support.depth import in_part
from tests.support.devices import reference

SERVICES = [effect.service for effect in EFFECTS]
WITH_OTHER_CALLS = [effect.service for effect in EFFECTS if effect.unaffected]


ONE_CONDITION = {"icb_except", "ocb_roaming", "icb_roaming", "ocb_international"}
TOO_WIDE = {
    "cfnl": "also_when_busy",
    "cfnrc": "also_when_busy",
    "cfnr": "also_when_busy",
    "icb_anonymous": "widened",
    "cfb": "two_companions",
}
TOO_WIDE |= dict.fromkeys(ONE_CONDITION, "no_condition")


async def outcomes(judge, faults):
    """By service, from runs side by side."""
    runs = (judge(f"lab/effect/{service}", reference(faults=each)) for service, each in faults.items())
    reports = await asyncio.gather(*runs)
    return {service: (each.verdict, each.failed_step) for service, each in zip(faults, reports, strict=True)}


async def test_the_reference_ue_passes(judge):
    assert await outcomes(judge, dict.fromkeys(SERVICES, ())) == dict.fromkeys(SERVICES, ("pass", None))


async def test_two_rules_bar_as_one_does(judge):
    assert (await judge("lab/effect/icb_except", reference(style="two_rules"))).verdict == "pass"


@pytest.mark.parametrize(
    ("fault", "step", "services"),
    [
        ("wrong_password", "1", ["cfu"]),
        ("only_reads", "2", in_part(SERVICES, 4, 1)),
        ("second_exception", "3", ["icb_except"]),
        ("wrong_password_at_deactivation", "4", ["oip"]),
        ("never_deactivates", "5", in_part(SERVICES, 4, 2)),
    ],
)
async def test_each_step_can_fail(judge, fault, step, services):
    assert await outcomes(judge, dict.fromkeys(services, (fault,))) == dict.fromkeys(services, ("fail", step))


async def test_a_service_that_touches_other_calls_fails(judge):
    faults = {service: [TOO_WIDE[service]] for service in in_part(WITH_OTHER_CALLS, 3)}
    assert await outcomes(judge, faults) == dict.fromkeys(faults, ("fail", "3"))


async def test_the_reference_ue_passes_when_it_switches_two_services_together(judge):
    assert (await judge("lab/effect/cfnl", reference(style="android"))).verdict == "pass"
