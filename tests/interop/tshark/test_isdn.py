"""tshark reads in the captures of the ISDN cases what the cases meant."""

import asyncio

import pytest

from sslab.observe.capture import pcapng
from sslab_cases.messages.cug_rows import Diverted, Forwarded, Rejected
from sslab_cases.ts103975.purposes import ROWS
from sslab_runner.lab import LabClient
from tests.cases.isdn.gateways import case_id, run
from tests.support import tshark

SETUP, DISCONNECT = "q931.message_type == 0x05", "q931.message_type == 0x45"


@pytest.fixture(scope="module")
def reports(lab):
    async def run_all():
        async with LabClient.connect(lab["control"]) as client:
            return await run(client, ["U*", "N*", "*"], jobs=12)

    return asyncio.run(run_all())


@pytest.fixture
def capture(reports, tmp_path):
    """One file for several cases, since tshark is slow to start."""

    def write(ids):
        path = tmp_path / "capture.pcapng"
        path.write_bytes(pcapng([event for id in ids for event in reports[id].events]))
        return path

    return write


def test_tshark_decodes_every_capture(reports, capture):
    assert all(report.events for report in reports.values())
    tshark.assert_decodes(capture(reports))


def test_one_capture_has_the_link_the_messages_and_the_sip_legs(capture):
    path = capture([case_id("N08_001")])
    frames = tshark.fields(
        path, "lapd || sip.Method == INVITE", "frame.protocols", "q931.message_type", "isdn-sup.cUGIndex"
    )
    assert "lapd" in frames[0][0]
    assert "q931" not in frames[0][0]
    story = [
        "INVITE" if ":sip" in layers else index for layers, kind, index in frames if index or ":sip" in layers
    ]
    assert (story[0], set(story[1:-1]), story[-1]) == ("5", {"INVITE"}, "7")


def test_tshark_reads_the_terminals_requests(capture):
    path = capture([case_id(f"U01_00{n}") for n in (1, 2, 3)])
    requests = tshark.fields(path, SETUP, "isdn-sup.cUGIndex", "isdn-sup.oARequested")
    assert [(index, oa in ("1", "True")) for index, oa in requests] == [
        ("5", True),
        ("5", False),
        ("", False),
    ]


def test_tshark_reads_the_cause_of_each_rejection(capture):
    rows = [row for row in ROWS if isinstance(getattr(row, "expected", None), Rejected)]
    path = capture([f"103975/{row.name}/isdn" for row in rows])
    assert tshark.fields(path, DISCONNECT, "q931.cause_value") == [(str(r.expected.cause),) for r in rows]


def test_tshark_reads_the_targets_own_index_in_each_diverted_call(capture):
    rows = [row for row in ROWS if isinstance(row, Diverted) and row.expected is Forwarded.CUG]
    path = capture([f"103975/{row.name}/isdn" for row in rows])
    assert tshark.fields(path, SETUP, "isdn-sup.cUGIndex") == [("5",), ("9",)] * len(rows)
