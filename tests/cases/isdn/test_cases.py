"""The lab's own gateway and terminal pass every ISDN case."""

import asyncio

import pytest

from sslab.v1.tap_pb2 import PROTOCOL_LAPD
from sslab_runner.lab import LabClient
from tests.cases.isdn.gateways import case_id, run, verdict


@pytest.fixture(scope="module")
def reports(lab):
    async def run_all():
        async with LabClient.connect(lab["control"], traced=False) as client:
            return await run(client, ["U*", "N*", "*"], jobs=12)

    return asyncio.run(run_all())


def test_every_case_passes_with_no_finding(reports):
    assert sum(id.startswith("103975/") for id in reports) == 33
    outcomes = {id: (verdict(r), r.result.reason, *r.result.findings) for id, r in reports.items()}
    assert outcomes == dict.fromkeys(reports, ("pass", ""))


def test_a_capture_has_each_frame_once(reports):
    frames = [each.summary for each in reports[case_id("N01_009")].events if each.protocol == PROTOCOL_LAPD]
    messages = [each.partition(" call ")[0] for each in frames if " call " in each]
    assert messages == ["SETUP", "CALL PROCEEDING", "DISCONNECT", "RELEASE", "RELEASE COMPLETE"]
