"""The silence before CFNRc: the lab file may make it short, and a busy runner must not."""

import time

from sslab.config.devicefile import Ixit
from sslab.v1.collector_pb2 import VERDICT_FAIL, VERDICT_PASS
from sslab_cases import CASES
from sslab_cases.ts103975 import sip
from sslab_runner.catalogue import select
from sslab_runner.lab import LabClient
from sslab_runner.run import Run
from tests.cases.cug.servers import case_id, proxy, server_file, two_pass
from tests.conftest import Unobserved
from tests.support.devices import reference
from tests.support.lab import RunningLab


async def test_a_lab_with_a_short_timer_passes_on_both_accesses(tmp_path):
    config = tmp_path / "lab.yaml"
    config.write_text("diversion: {not_reachable_after: 0.1}\n")
    with RunningLab(tmp_path / "data", config) as lab:
        async with LabClient.connect(lab["control"]) as client:
            run = await Run.start(client, None, Unobserved())
            await run.judge_all(select(CASES, [f"103975/CUG_N12_01{n}/*" for n in (3, 4, 5)]), jobs=6)
    assert [(report.verdict, report.result.reason) for report in run.reports] == [("pass", "")] * 6
    assert not [each for report in run.reports for each in report.result.findings]


async def test_the_labs_server_fails_if_it_diverts_before_its_timer(judge, client, monkeypatch):
    def callee(invite):
        invite.forward(None)
        invite.divert()

    monkeypatch.setattr(sip, "LEAST_SILENCE", 0)  # That is for other servers.
    device = reference().model_copy(update={"ixit": Ixit(timeout=0.6)})
    async with proxy(two_pass(callee), "N12_013") as server:
        monkeypatch.setattr(client, "address", lambda port: server.shell.address)
        result = (await judge(case_id("N12_013"), device)).result
    assert (result.verdict, result.failed_step) == (VERDICT_FAIL, "3"), result.reason


async def test_an_offer_that_the_runner_reads_late_does_not_shorten_the_silence(judge, monkeypatch):
    def callee(invite):
        branch = invite.forward(None)
        time.sleep(sip.LEAST_SILENCE)  # The runner shares this event loop.
        branch.abandon()
        invite.divert()

    monkeypatch.setattr(sip, "LEAST_SILENCE", 0.2)
    async with proxy(two_pass(callee), "N12_013") as server:
        result = (await judge(case_id("N12_013"), server_file(server.shell.address))).result
    assert result.verdict == VERDICT_PASS, result.reason
