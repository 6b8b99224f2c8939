"""lab/ut: every style passes every service, and each step can fail."""

import asyncio

import pytest

from sslab_cases.lab.ut import CASES
from sslab_devices.reference.ut import STYLES
from tests.support.depth import in_part
from tests.support.devices import reference

ALL = [case.id.removeprefix("lab/ut/") for case in CASES]
BY_RULE = ["cfu", "cfb", "cfnr", "icb_all", "icb_roaming", "ocb_all", "ocb_international"]
CONFORMING = [*({"style": style} for style in STYLES), {"deactivation": "inactive"}]


async def outcomes(judge, services, **settings):
    reports = await asyncio.gather(*(judge(f"lab/ut/{each}", reference(**settings)) for each in services))
    return {
        each: (report.verdict, report.failed_step) for each, report in zip(services, reports, strict=True)
    }


@pytest.mark.parametrize("settings", CONFORMING, ids=str)
async def test_a_conforming_ue_passes(judge, settings):
    services = in_part(ALL, 2, CONFORMING.index(settings))
    assert await outcomes(judge, services, **settings) == dict.fromkeys(services, ("pass", None))


@pytest.mark.parametrize(
    ("fault", "step", "services"),
    [
        ("wrong_password", "1", ALL),
        ("only_reads", "2", ALL),
        ("service_inactive", "2", ALL),
        ("no_service", "2", ALL),
        ("extra_condition", "2", BY_RULE),
        ("other_timer", "2", ["cfnr"]),
        ("not_restricted", "2", ["oir", "tir"]),
        ("wrong_password_at_deactivation", "3", ALL),
        ("never_deactivates", "4", ALL),
    ],
)
async def test_a_fault_fails_at_its_step(judge, fault, step, services):
    assert await outcomes(judge, services, faults=[fault]) == dict.fromkeys(services, ("fail", step))
