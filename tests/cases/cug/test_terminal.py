import json

import pytest

from sslab.v1 import collector_pb2 as pb
from sslab_devices.actions import CugRequest, Dial
from tests.support.devices import reference

WITH_ACCESS, WITHOUT_ACCESS, NO_INDEX = ALL = [f"103975/CUG_U01_00{n}/sip" for n in (1, 2, 3)]
FAULTS = {
    "cug_omitted": ([NO_INDEX], "no cug body"),
    "cug_malformed": ([WITH_ACCESS], "malformed"),
    "cug_other_index": ([WITHOUT_ACCESS, NO_INDEX], "(index "),
    "cug_access_inverted": ([WITH_ACCESS, WITHOUT_ACCESS], "OA "),
    "cug_no_index": ([WITH_ACCESS], "no index"),
}


@pytest.mark.parametrize("case", ALL)
async def test_the_reference_ue_passes(judge, case):
    result = (await judge(case)).result
    assert (result.verdict, list(result.findings)) == (pb.VERDICT_PASS, [])


@pytest.mark.parametrize(("fault", "case"), [(f, case) for f, (cases, _) in FAULTS.items() for case in cases])
async def test_a_wrong_request_fails(judge, fault, case):
    result = (await judge(case, reference(faults=[fault]))).result
    assert (result.verdict, result.failed_step) == (pb.VERDICT_FAIL, "1")
    assert FAULTS[fault][1] in result.received != result.expected


async def test_a_right_request_in_a_call_that_the_network_refuses_fails(judge):
    result = (await judge(WITH_ACCESS, reference(faults=["dial_wrong_number"]))).result
    assert (result.verdict, result.failed_step) == (pb.VERDICT_FAIL, "1")
    assert "did not reach the number" in result.reason


def test_the_control_command_is_given_no_index_key_when_there_is_none():
    dial = Dial("+15550101", CugRequest(None, False))
    assert (
        json.dumps(dial.fields())
        == '{"action": "dial", "number": "+15550101", "cug": {"outgoing_access": false}}'
    )
