"""lab/ut: every style passes every service, and each check of the document can fail."""

import pytest

from sslab_cases.lab.ut import CASES
from sslab_devices.reference.ut import STYLES
from tests.support.offline_ut import judge_reference

ALL = [case.id.removeprefix("lab/ut/") for case in CASES]
BY_RULE = ["cfu", "cfb", "cfnr", "icb_all", "icb_roaming", "ocb_all", "ocb_international"]
CONFORMING = [*({"style": style} for style in STYLES), {"deactivation": "inactive"}]


async def outcomes(services, **settings):
    judged = {each: await judge_reference(f"lab/ut/{each}", **settings) for each in services}
    return {service: (each.verdict, each.failed_step) for service, each in judged.items()}


@pytest.mark.parametrize("settings", CONFORMING, ids=str)
async def test_a_conforming_ue_passes(settings):
    assert await outcomes(ALL, **settings) == dict.fromkeys(ALL, ("pass", None))


@pytest.mark.parametrize(
    ("fault", "step", "services"),
    [
        ("only_reads", "2", ALL),
        ("service_inactive", "2", ALL),
        ("no_service", "2", ALL),
        ("extra_condition", "2", BY_RULE),
        ("other_timer", "2", ["cfnr"]),
        ("not_restricted", "2", ["oir", "tir"]),
        ("never_deactivates", "4", ALL),
    ],
)
async def test_a_fault_fails_at_its_step(fault, step, services):
    assert await outcomes(services, faults=[fault]) == dict.fromkeys(services, ("fail", step))
