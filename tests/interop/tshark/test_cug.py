"""The CUG cases on a second lab, as somebody else's server and as its own, and tshark on their captures."""

import pytest

from sslab.observe.capture import pcapng
from sslab_cases import CASES, SERVER_ROWS
from sslab_runner.catalogue import select
from sslab_runner.lab import LabClient
from tests.cases.cug.servers import case_id, run_side_by_side, server_file
from tests.support import tshark
from tests.support.lab import RunningLab, sslab

OTHER_DOMAIN = "other.example"


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    """A lab provisioned as the manual says. It takes a callee for unreachable after 1.1 s."""
    folder = tmp_path_factory.mktemp("second")
    device, config = folder / "server.yaml", folder / "lab.yaml"
    device.write_text(f"server: {{isc: '127.0.0.1:9', domain: {OTHER_DOMAIN}}}")
    printed = sslab("provisioning", "--device", device)
    assert "<NoReplyTimer>5<" in printed.stdout, printed.stderr
    config.write_text(printed.stdout + "diversion: {not_reachable_after: 1.1}\n")
    with RunningLab(folder / "data", config) as lab:
        assert sslab("provisioning", "--device", device, "--lab", lab["control"]).returncode == 0
        yield lab


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_a_second_lab_passes_as_somebody_elses_server(client, second, transport, tmp_path):
    device = server_file(second["isc"], timeout=10, domain=OTHER_DOMAIN, transport=transport)
    reports = await run_side_by_side(client, select(CASES, list(SERVER_ROWS)), device)
    assert {(each.verdict, each.result.reason, *each.result.findings) for each in reports} == {("pass", "")}
    path = tmp_path / "all.pcapng"
    path.write_bytes(b"".join(pcapng(report.events) for report in reports))
    tshark.assert_decodes(path)


async def test_tshark_reads_the_cause_and_the_cug_bodies(judge, tmp_path):
    path = tmp_path / "two.pcapng"
    reports = [await judge(case_id(name)) for name in ("N08_002", "orig.oae.index-oa")]
    path.write_bytes(b"".join(pcapng(report.events) for report in reports))
    assert tshark.fields(path, "sip.Status-Code > 200", "sip.reason_cause_q850")[0] == ("55",)
    invites = tshark.fields(path, 'sip.Method == "INVITE"', "xml.cdata")
    assert list(dict.fromkeys(invites)) == [("0490,00A1,11",), ("true,5",), ("0490,00A1,10",)]


async def test_the_labs_own_cases_follow_its_not_reachable_timer(second):
    cases = select(CASES, [f"103975/CUG_N12_01{n}/*" for n in (3, 4, 5)])
    async with LabClient.connect(second["control"]) as client:
        reports = await run_side_by_side(client, cases)
    assert [(each.verdict, each.result.reason, *each.result.findings) for each in reports] == [
        ("pass", "")
    ] * 6
