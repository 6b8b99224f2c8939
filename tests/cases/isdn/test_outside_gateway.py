"""Somebody else's gateway, played by the lab's own in this process."""

from functools import partial

import pytest

from sslab.config.devicefile import DeviceFile, GatewayAccess, load_device
from sslab.config.wiring import Address
from sslab.errors import UsageError
from sslab.observe.capture import pcapng
from sslab.protocols.cug import Operation
from sslab.protocols.q931 import Cause, Channel, Id, Message, Type, elements
from sslab.protocols.q931.channels import Channels
from sslab.protocols.q931.supplementary import cug_call, facility
from sslab.protocols.sip.outgoing import Outgoing
from sslab_agcf import causes, originating
from sslab_agcf.ports import Port
from sslab_agcf.terminating import Terminating
from sslab_cases.benches.gateway import GatewayBench
from sslab_runner.lab import LabClient
from tests.cases.isdn import gateways
from tests.cases.isdn.gateways import NUMBERS, case_id, free_port, outside_gateway, run, sets, strips, verdict
from tests.support import tshark
from tests.support.lab import RunningLab


@pytest.fixture(scope="module")
def peered(tmp_path_factory):
    """A lab whose CSCF has another gateway, and that gateway's SIP port."""
    folder, port = tmp_path_factory.mktemp("peered"), free_port()
    config = folder / "lab.yaml"
    config.write_text(f"isdn_gateway: 127.0.0.1:{port}\ndiversion: {{not_reachable_after: 1.2}}\n")
    with RunningLab(folder / "data", config) as running:
        yield running, port


@pytest.fixture
async def judge_outside(peered, tmp_path):
    async def judge(client, names, **edits):
        async with outside_gateway(*peered, tmp_path, **edits) as file:
            return await run(client, names, file)

    async with LabClient.connect(peered[0]["control"]) as client:
        yield partial(judge, client)


def verdicts(reports):
    return [verdict(report) for report in reports.values()]


async def test_the_labs_gateway_passes_as_an_outside_one(judge_outside, tmp_path):
    reports = await judge_outside(["U*", "N*", "*"])
    others = {id: (verdict(r), r.result.reason) for id, r in reports.items() if verdict(r) != "pass"}
    a_terminal = (
        "not_applicable",
        "the case tests a terminal, and the device file describes an ISDN gateway",
    )
    assert others == {case_id(f"U01_00{n}"): a_terminal for n in (1, 2, 3)} | {
        case_id("restart-by-network"): (
            "not_applicable",
            "only the lab's own gateway can be made to send RESTART",
        )
    }
    assert [finding for report in reports.values() for finding in report.result.findings] == []
    path = tmp_path / "capture.pcapng"
    path.write_bytes(pcapng(reports[case_id("N08_001")].events))
    tshark.assert_decodes(path)
    read = tshark.fields(path, "isdn-sup.cUGIndex", "isdn-sup.cUGIndex", "q931.called_party_number.digits")
    assert read == [("5", NUMBERS[1][1:]), ("7", NUMBERS[1][1:])]


async def test_causes_from_the_status_table_fail_the_rejections_and_no_other_purpose(
    judge_outside, monkeypatch
):
    monkeypatch.setattr(causes, "of_refusal", lambda response: causes.of_status(response.status))
    reports = await judge_outside(["N*"])
    at_once = ["N01_009", "N02_009", "N06_006", "N06_010", "N07_001", "N08_002", "N08_005", "N10_001"]
    diverted = ["N12_006", "N12_009", "N12_015", "N12_018"]
    failed = {id: report for id, report in reports.items() if verdict(report) != "pass"}
    assert {id: verdict(report) for id, report in failed.items()} == {
        case_id(name): "fail 2" if name in at_once else "fail 4" for name in at_once + diverted
    }
    for report in failed.values():
        assert "cause 21" in report.result.received
        assert report.events[report.result.frame - 1].summary.startswith("DISCONNECT")


async def test_a_cug_call_may_come_without_its_facility(judge_outside):
    reports = await judge_outside(["N08_001", "N12_005"], down=strips(Type.SETUP, Id.FACILITY))
    assert [(verdict(r), *r.result.findings) for r in reports.values()] == [("pass",)] * 2


async def test_a_wrong_index_fails_only_where_the_purpose_has_values(judge_outside):
    edit = sets(Type.SETUP, facility([cug_call(1, Operation(5))]))
    reports = await judge_outside(["N02_005", "N06_003", "N08_001", "N12_005"], down=edit)
    assert verdicts(reports) == ["fail 2", "inconclusive", "fail 2", "pass"]
    assert "wrong CUG data" in reports[case_id("N12_005")].result.findings[0]


async def test_the_labs_own_reading_is_a_finding(judge_outside):
    (report,) = (await judge_outside(["isdn-to-sip"], up=gateways.causes(31, 16))).values()
    assert verdict(report) == "pass"
    assert "wrong cause" in report.result.findings[0]


async def test_a_call_offered_on_a_full_access_fails(judge_outside, monkeypatch):
    pick = Channels.pick

    def takes_a_busy_one(channels, wanted, *, incoming):
        return 1 if channels._network and not incoming else pick(channels, wanted, incoming=incoming)

    monkeypatch.setattr(Channels, "pick", takes_a_busy_one)
    assert verdicts(await judge_outside(["all-channels-busy"])) == ["fail 3"]


async def test_a_call_accepted_on_a_full_access_fails(judge_outside):
    """The terminal refuses the busy channel, and the answer to its RELEASE is no refusal of the gateway's."""
    accepts = gateways.on(
        Type.RELEASE_COMPLETE,
        lambda refusal: [
            Message(Type.CALL_PROCEEDING, refusal.reference, True, (Channel(1, True).element(),))
        ],
        lambda message: message.find(Id.CAUSE) and elements.cause_of(message) == Cause.NO_CHANNEL_AVAILABLE,
    )
    (report,) = (await judge_outside(["all-channels-busy"], down=accepts)).values()
    assert (verdict(report), report.result.reason) == ("fail 2", "the call was accepted with no channel free")


class AcksAnotherInvite(Outgoing):
    def _acknowledge(self, dialog, invite, response, *, answering):
        other = invite.copy()
        other.set("CSeq", f"{invite.cseq[0] + 1} INVITE")
        return super()._acknowledge(dialog, other, response, answering=answering)


class EndsOutOfOrder(Outgoing):
    """Only after a restart, where the case asks no more than that the far end is cleared."""

    def hang_up(self, headers=()):
        if self.dialog and "cause=16" not in str(headers):
            self.dialog.local_sequence -= 1
        super().hang_up(headers)


@pytest.mark.parametrize(
    ("call", "name", "step"),
    [
        (AcksAnotherInvite, "overlap", "3"),
        (EndsOutOfOrder, "restart-by-user", "2"),
    ],
)
async def test_a_request_that_the_phone_does_not_take_fails(judge_outside, monkeypatch, call, name, step):
    """The step that waits in vain does so briefly."""
    usual = GatewayBench.timeout.fget
    brief = property(lambda bench: 0.3 if bench.steps[-1].step == step else usual(bench))
    monkeypatch.setattr(GatewayBench, "timeout", brief)
    monkeypatch.setattr(originating, "Outgoing", call)
    assert verdicts(await judge_outside([name])) == [f"fail {step}"]


async def test_a_link_that_is_down_taken_for_a_refusal_fails(judge_outside, monkeypatch):
    cleared = Terminating.on_cleared
    monkeypatch.setattr(
        Terminating, "on_cleared", lambda call, cause, message: cleared(call, Cause.CALL_REJECTED, message)
    )
    assert verdicts(await judge_outside(["divert-link-down"])) == ["fail 1"]


async def test_a_gateway_that_is_not_the_cscfs_peer_is_inconclusive(lab, client, tmp_path):
    async with outside_gateway(lab, free_port(), tmp_path) as file:
        (report,) = (await run(client, ["N01_009"], file)).values()
    assert verdict(report) == "inconclusive"
    assert "isdn_gateway" in report.result.reason


async def test_a_silent_access_is_inconclusive(client):
    deaf = [Port(Address(gateways.LOOPBACK, 0), lambda frame, sender: None) for _ in NUMBERS]
    accesses = [GatewayAccess(number=n, address=str(p.address)) for n, p in zip(NUMBERS, deaf, strict=True)]
    (report,) = (await run(client, ["N01_009"], DeviceFile(name="deaf", gateway=accesses))).values()
    for port in deaf:
        port.close()
    assert (verdict(report), "SABME" in report.result.reason) == ("inconclusive", True)


FIRST, SECOND = (
    "{number: +15550201, address: '127.0.0.1:5921'}",
    "{number: +15550202, address: '127.0.0.1:5922'}",
)


def test_a_device_file_lists_the_accesses(tmp_path):
    (path := tmp_path / "gateway.yaml").write_text(f"gateway: [{FIRST}, {SECOND}]")
    assert [(each.number, each.address) for each in load_device(path).gateway] == [
        ("+15550201", "127.0.0.1:5921"),
        ("+15550202", "127.0.0.1:5922"),
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("gateway:", "list two accesses"),
        (f"gateway: [{FIRST}]", "list two accesses"),
        (f"gateway: [{FIRST}, {FIRST}]", "the same number"),
        (f"gateway: [{FIRST}, {SECOND.replace('5922', '5921')}]", "the same address"),
        (f"gateway: [{FIRST}, {SECOND.replace(':5922', '')}]", "a host and a port"),
        (f"gateway: [{FIRST}, {SECOND}]\nsubscriber: alice", "remove `gateway`"),
        (f"gateway: [{FIRST}, {SECOND}]\nserver: {{isc: '127.0.0.1:5070'}}", "one device"),
    ],
)
def test_a_bad_device_file_says_why(tmp_path, text, problem):
    (path := tmp_path / "gateway.yaml").write_text(text)
    with pytest.raises(UsageError, match=problem):
        load_device(path)
