"""The network cases as a user runs them: on the lab's own server, and on a second lab as somebody else's."""

import json
import subprocess

import pytest

from sslab.config.devicefile import DeviceFile, load_device
from sslab.errors import UsageError
from sslab.v1.collector_pb2 import VERDICT_NOT_APPLICABLE, VERDICT_PASS
from sslab_cases.ts103975.sip import ROWS
from tests.cases.cug.servers import case_id, server_file
from tests.support import tshark
from tests.support.devices import reference
from tests.support.lab import RunningLab, sslab
from tests.support.tools import need

NETWORK = ("103975/CUG_N*/sip", "lab/cug/*")


def run_all(lab, out, *options):
    done = sslab("run", *NETWORK, "--lab", lab["control"], "--out", out, *options)
    assert done.returncode == 0, done.stdout + done.stderr
    cases = {case["id"]: case for case in json.loads((out / "results.json").read_text())["cases"]}
    assert list(cases) == list(ROWS)
    assert {(case["verdict"], *case["findings"]) for case in cases.values()} == {("pass",)}
    return {id: out / case["capture"] for id, case in cases.items()}


def assert_all_decode(captures, merged):
    """One run of tshark for all."""
    need("mergecap")
    subprocess.run(["mergecap", "-a", "-w", merged, *captures.values()], check=True)
    tshark.assert_decodes(merged)


def test_all_pass_on_the_labs_server_and_tshark_reads_them(lab, tmp_path):
    captures = run_all(lab, tmp_path / "out")
    assert sum(id.startswith("103975/") for id in captures) == 30
    assert_all_decode(captures, tmp_path / "all.pcapng")
    refusals = tshark.fields(captures[case_id("N08_002")], "sip.Status-Code > 200", "sip.reason_cause_q850")
    assert set(refusals) == {("55",)}
    invites = tshark.fields(captures[case_id("orig.oae.index-oa")], 'sip.Method == "INVITE"', "xml.cdata")
    assert list(dict.fromkeys(invites)) == [("true,5",), ("0490,00A1,10",)]


def test_a_second_lab_passes_as_somebody_elses_server(lab, tmp_path):
    device, config = tmp_path / "server.yaml", tmp_path / "lab.yaml"
    device.write_text("server: {isc: '127.0.0.1:9', domain: other.example}")
    printed = sslab("provisioning", "--device", device)
    assert "<NoReplyTimer>5<" in printed.stdout, printed.stderr
    config.write_text(printed.stdout)
    with RunningLab(tmp_path / "data", config) as second:
        assert sslab("provisioning", "--device", device, "--lab", second["control"]).returncode == 0
        for transport in ("udp", "tcp"):
            server = f"isc: '{second['isc']}', domain: other.example, transport: {transport}"
            device.write_text(f"server: {{{server}}}\nixit: {{silence: 0.1}}")
            captures = run_all(lab, tmp_path / transport, "--device", device)
            assert_all_decode(captures, tmp_path / "all.pcapng")
    flow = tshark.fields(captures[case_id("N01_009")], "sip", "sip.Method", "sip.Status-Code")
    assert ["".join(frame) for frame in flow] == ["INVITE", "100", "403", "ACK"]


def test_subscribers_are_the_same_in_any_selection():
    whole, one = (json.loads(sslab("provisioning", "--json", *cases).stdout) for cases in ([], ["*N12_010*"]))
    assert len(one["lab"]["subscribers"]) == 3
    assert all(each in whole["lab"]["subscribers"] for each in one["lab"]["subscribers"])
    cast = one["cases"][case_id("N12_010")]
    assert one["unregistered"] == [cast["callee"]]
    assert "<not-registered/>" in one["simservs"][cast["callee"]]


def test_subscribers_explains_wrong_usage(lab, tmp_path):
    (tmp_path / "phone.yaml").write_text("subscriber: alice")
    for arguments, message in [
        (["34.229-1/*"], "none of these cases tests a server"),
        (["--device", tmp_path / "phone.yaml"], "describes no server"),
        (["--lab", lab["control"]], "start that lab with the file"),
    ]:
        done = sslab("provisioning", *arguments)
        assert (done.returncode, message in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("id", "file", "why"),
    [
        ("34.229-1/15.14", server_file("127.0.0.1:9"), "describes a server"),
        (case_id("N01_009"), DeviceFile(name="phone", subscriber="alice"), "describes a terminal"),
        (case_id("N12_004"), server_file("127.0.0.1:9", ics={"4.7.1/8": False}), "lacks 4.7.1/8"),
    ],
)
async def test_a_case_for_something_else_is_not_applicable(judge, id, file, why):
    result = (await judge(id, file)).result
    assert (result.verdict, why in result.reason) == (VERDICT_NOT_APPLICABLE, True)


async def test_a_reference_file_runs_the_network_cases_and_the_server_traces_them(judge):
    report = await judge(case_id("N12_005"), reference(), spans=True)
    assert report.result.verdict == VERDICT_PASS
    assert b"as INVITE" in report.spans


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("server:", "server.isc: this key is required"),
        ("server: {isc: somewhere}", "write a host and a port"),
        ("server: {isc: 'a..b:5060'}", "write a host and a port"),
        ("server: {isc: 'a:1', conference_factory: room}", "write a URI"),
        ("server: {isc: 'a:1'}\nsubscriber: alice", "this key is for a terminal"),
    ],
)
def test_a_bad_server_file_is_explained(tmp_path, text, message):
    (tmp_path / "server.yaml").write_text(text)
    with pytest.raises(UsageError, match=message):
        load_device(tmp_path / "server.yaml")
