"""The terminal's purposes: wrong terminals, tolerated habits, and an outside terminal."""

import asyncio
import sys

import pytest

from sslab.config.devicefile import Ixit
from sslab.v1.hss_pb2 import ProvisionRequest, RemoveSubscriberRequest
from sslab_devices.actions import Dial
from sslab_devices.reference.isdn.dialler import ReferenceTerminal
from sslab_runner.leases import new_subscription
from tests.cases.isdn.gateways import free_port, run, verdict
from tests.support.devices import reference, scripted

FAULTS = {
    "cug_omitted": "no CUG request",
    "cug_wrong_operation": "no CUG request",
    "cug_after_setup": "no CUG request",
    "cug_other_index": "with index",
    "cug_access_inverted": "outgoing access",
    "cug_malformed": "malformed",
    "cug_twice": "malformed",
    "no_bearer": "malformed",
}

# SABME, then the SETUP of CUG_U01_001, octet by octet.
DIALS = f"""
    [ "$SSLAB_ACTION" = dial ] || exit 0
    exec {sys.executable} -S -c '
    import os, select, socket
    host, port = os.environ["SSLAB_ISDN"].split(":")
    line = socket.socket(type=socket.SOCK_DGRAM)
    line.connect((host, int(port)))
    line.settimeout(0.2)
    for _ in range(25):
        try:
            line.send(bytes.fromhex("00017f"))
            line.recv(99)
            break
        except OSError:
            select.select([], [], [], 0.2)
    facility = "1c1191a10e020101020102 30068101ff820105"
    line.send(bytes.fromhex("00010000 0802000105 04038090a3" + facility + "70028031a1"))
    '
"""

SABME, DISC, UA, DM = "00017f", "000153", "000173", "00011f"
RESTART = "00010000 0802000046 790187"


def setup(ns=0, call="020001", poll=False):
    """That of CUG_U01_001, in its frame."""
    facility = "1c1191a10e020101020102 30068101ff820105"
    return f"0001{ns << 1:02x}{poll:02x} 08{call}05 04038090a3 {facility} 70028031a1"


FRAMES = {
    "is right": ([SABME, setup()], "pass", ""),
    "repeats its frame": ([SABME, setup(), setup(poll=True)], "pass", ""),
    "recovers from a lost frame": ([SABME, setup(ns=1), RESTART, setup(ns=1)], "pass", ""),
    "brings the link up late": ([setup(), SABME, setup()], "pass", ""),
    "sends no SABME": ([setup()], "inconclusive", "link"),
    "sends SABME too late": ([setup(), SABME], "inconclusive", "link"),
    "skips an N(S)": ([SABME, setup(ns=1)], "fail 1", "out of sequence"),
    "repeats an N(S)": ([SABME, RESTART, setup(), setup(poll=True)], "fail 1", "out of sequence"),
    "has a call reference of one octet": ([SABME, setup(call="0101")], "inconclusive", "call reference"),
    "has the global call reference": ([SABME, setup(call="020000")], "fail 1", "call reference"),
}


@pytest.mark.parametrize("terminal", FRAMES)
async def test_a_setup_counts_only_if_the_gateway_takes_it(client, monkeypatch, terminal):
    frames, expected, reason = FRAMES[terminal]

    async def perform(device, action, case):
        """The answer to a last DISC shows that the gateway has had every frame."""
        if isinstance(action, Dial):
            plug, answers = device._terminal.plug, asyncio.Queue()
            plug.on_frame = lambda frame: frame.hex() in (UA, DM) and answers.put_nowait(frame)
            for frame in [*frames, DISC]:
                plug.send(bytes.fromhex(frame))
            for _ in range(frames.count(SABME) + 1):
                await asyncio.wait_for(answers.get(), 10)
        return ""

    monkeypatch.setattr(ReferenceTerminal, "perform", perform)
    file = reference().model_copy(update={"ixit": Ixit(timeout=0.05)})
    (report,) = (await run(client, ["U01_001"], file)).values()
    assert verdict(report) == expected, report.result.reason
    assert reason in report.result.reason


@pytest.mark.parametrize("fault", FAULTS)
async def test_a_wrong_request_fails(client, fault):
    for report in (await run(client, ["U*"], reference(faults=[fault]))).values():
        assert verdict(report) == "fail 1"
        assert FAULTS[fault] in report.result.received != report.result.expected
        assert report.events[report.result.frame - 1].summary.startswith("SETUP")


@pytest.mark.parametrize(
    ("fault", "verdicts"),
    [
        ("cug_no_index", ["fail 1", "fail 1", "pass"]),
        ("cug_default_omitted", ["pass"] * 3),
        ("overlap_dialling", ["pass"] * 3),
        ("isdn_idle", ["inconclusive"] * 3),
    ],
)
async def test_other_terminals(client, fault, verdicts):
    file = reference(faults=[fault])
    if fault == "isdn_idle":
        file = file.model_copy(update={"ixit": file.ixit.model_copy(update={"timeout": 0.3})})
    assert [verdict(report) for report in (await run(client, ["U*"], file)).values()] == verdicts


async def test_a_fault_of_the_isdn_terminal_leaves_the_ue_alone(judge):
    assert verdict(await judge("103975/CUG_U01_001/sip", reference(faults=["cug_twice"]))) == "pass"


async def test_an_outside_terminal_is_judged_on_its_own_port(client, tmp_path):
    own = new_subscription("pbx")
    own.subscriber.isdn_port = free_port()
    await client.subscribers.Provision(ProvisionRequest(subscriptions=[own]))
    reports = await run(client, ["U*", "N01_009"], scripted(tmp_path, DIALS, own.subscriber.name))
    await client.subscribers.RemoveSubscriber(RemoveSubscriberRequest(name=own.subscriber.name))
    assert [verdict(report) for report in reports.values()] == ["pass", "fail 1", "fail 1", "not_applicable"]


async def test_a_device_with_no_access_is_not_asked_to_dial(client, tmp_path):
    files = scripted(tmp_path, "exit 1"), scripted(tmp_path, "exit 1", ics={"isdn": False})
    runs = await asyncio.gather(*(run(client, ["U01_001"], file) for file in files))
    assert [(verdict(r), r.result.reason) for reports in runs for r in reports.values()] == [
        ("not_applicable", "the subscriber alice has no isdn.port in the lab file"),
        ("not_applicable", "the ICS says that the device lacks isdn"),
    ]
