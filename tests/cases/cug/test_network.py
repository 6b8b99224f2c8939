"""The network cases on the lab's own server, and what describes somebody else's."""

import json

import pytest

from sslab.config.devicefile import DeviceFile, load_device
from sslab.errors import UsageError
from sslab.v1.collector_pb2 import VERDICT_NOT_APPLICABLE, VERDICT_PASS
from sslab_cases import CASES, SERVER_ROWS
from sslab_cli import provisioning
from sslab_runner.catalogue import select
from tests.cases.cug.servers import case_id, run_side_by_side, server_file
from tests.support.devices import reference


async def test_all_pass_on_the_labs_server_with_each_message_recorded_once(client):
    reports = await run_side_by_side(client, select(CASES, ["103975/CUG_N*/sip", "lab/cug/*"]))
    assert [report.result.id for report in reports] == list(SERVER_ROWS)
    assert sum(id.startswith("103975/") for id in SERVER_ROWS) == 30
    assert {(each.verdict, each.result.reason, *each.result.findings) for each in reports} == {("pass", "")}
    assert {event.service for report in reports for event in report.events} == {"runner"}


def test_subscribers_are_the_same_in_any_selection(capsys):
    def printed(*patterns):
        provisioning.show(list(patterns), None, None, as_json=True)
        return json.loads(capsys.readouterr().out)

    whole, one = printed(), printed("*N12_010*")
    assert list(whole["cases"]) == list(SERVER_ROWS)
    assert len(one["lab"]["subscribers"]) == 3
    assert all(each in whole["lab"]["subscribers"] for each in one["lab"]["subscribers"])
    cast = one["cases"][case_id("N12_010")]
    assert one["unregistered"] == [cast["callee"]]
    assert "<not-registered/>" in one["simservs"][cast["callee"]]


def test_provisioning_explains_wrong_usage(lab, tmp_path):
    (tmp_path / "phone.yaml").write_text("subscriber: alice")
    for arguments, message in [
        ((["34.229-1/*"], None, None), "none of these cases tests a server"),
        (([], tmp_path / "phone.yaml", None), "describes no server"),
        (([], None, str(lab["control"])), "start that lab with the file"),
    ]:
        with pytest.raises(UsageError, match=message):
            provisioning.show(*arguments, as_json=False)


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
