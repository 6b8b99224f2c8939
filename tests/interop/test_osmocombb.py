"""A real phone's recorded messages, replayed as an outside device."""

import sys
from pathlib import Path

import pytest

from sslab.config.devicefile import Control, DeviceFile, Ixit

ERASURE = "34.123-1/15.4.4"
K, OP = "30313233343536373839616263646566", "cdc202d5123e20f62b6d676ac72cb318"


@pytest.fixture
async def erasure(judge):
    async def run(**ics):
        device = DeviceFile(
            name="osmocombb",
            subscriber="alice",
            ics=ics,
            ixit=Ixit(timeout=30),
            control=Control(command=[sys.executable, "osmocombb.py", K, OP]),
            directory=Path(__file__).with_name("data"),
        )
        return await judge(ERASURE, device)

    return run


async def test_it_fails_at_step_7_for_want_of_the_teleservice(erasure):
    report = await erasure()
    assert (report.verdict, report.failed_step) == ("fail", "7")
    assert "no basic service" in report.result.reason


async def test_with_only_cfnrc_it_passes_and_its_status_cause_is_a_finding(erasure):
    report = await erasure(cfb=False)
    assert report.verdict == "pass", report.result.reason
    assert "the cause in STATUS announces an octet 3a that is not there" in "\n".join(report.result.findings)
