import asyncio

import pytest

from sslab.config.devicefile import load_device
from sslab.v1 import collector_pb2 as pb
from sslab_cases.lab.effect import EFFECTS
from tests.support.devices import reference
from tests.support.tools import need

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


@pytest.mark.parametrize("service", ["cfu", "cfnl", "icb_except", "ocb_roaming"])
async def test_a_ut_client_alone_passes(judge, service, pytestconfig):
    need("curl")
    device = load_device(pytestconfig.rootpath / "examples/curl/device.yaml")
    result = (await judge(f"lab/effect/{service}", device)).result
    assert (result.verdict, list(result.findings)) == (pb.VERDICT_PASS, []), result


async def test_two_rules_bar_as_one_does(judge):
    assert (await judge("lab/effect/icb_except", reference(style="two_rules"))).verdict == "pass"


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        ("wrong_password", "1"),
        ("only_reads", "2"),
        ("wrong_password_at_deactivation", "4"),
        ("never_deactivates", "5"),
    ],
)
async def test_each_step_can_fail(judge, fault, step):
    assert await outcomes(judge, dict.fromkeys(SERVICES, (fault,))) == dict.fromkeys(SERVICES, ("fail", step))


async def test_a_service_that_touches_other_calls_fails(judge):
    faults = {service: [TOO_WIDE[service]] for service in WITH_OTHER_CALLS}
    assert await outcomes(judge, faults) == dict.fromkeys(WITH_OTHER_CALLS, ("fail", "3"))
