import asyncio
import urllib.request

import pytest

from sslab.net.rpc import Code, RpcError
from sslab.v1 import collector_pb2 as pb


async def test_a_case_is_stored_with_its_steps_events_and_spans(judge, client, lab):
    report = await judge("34.229-5/8.9", spans=True)
    (run,) = (await client.results.ListRuns(pb.ListRunsRequest(limit=1))).runs
    assert list((await client.results.GetRun(pb.GetRunRequest(run_id=run.id))).results) == [report.result]
    evidence = await client.results.GetEvidence(pb.GetEvidenceRequest(trace_id=report.result.trace_id))
    assert list(evidence.events) == report.events != []
    assert b"step 6" in evidence.spans
    assert f"run?id={run.id}" in urllib.request.urlopen(lab.url("web")).read().decode()


async def test_cases_side_by_side_see_only_their_own_messages(judge):
    reports = await asyncio.gather(*(judge("34.229-1/15.14") for _ in range(6)))
    seen = [{event.subscriber for event in report.events} for report in reports]
    assert [len(names) for names in seen] == [1] * 6
    assert len(set.union(*seen)) == 6


async def test_a_result_needs_a_run(client):
    with pytest.raises(RpcError) as caught:
        await client.results.RecordCase(pb.RecordCaseRequest(run_id="none", result={"trace_id": "a" * 32}))
    assert caught.value.code == Code.NOT_FOUND
