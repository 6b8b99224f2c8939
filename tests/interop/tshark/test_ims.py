"""tshark reads what the IMS cases send and capture."""

import asyncio
import re

import pytest

from sslab.observe.capture import pcapng
from tests.cases.ims.test_cases import DEFLECTION, STEPS
from tests.support import tshark
from tests.support.devices import reference


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_every_message_is_sip(judge, transport, tmp_path):
    runs = [(case, []) for case in STEPS] + [(DEFLECTION, ["deflect_486"]), (DEFLECTION, ["deflect_301"])]
    reports = await asyncio.gather(
        *(judge(case, reference(transport=transport, faults=faults)) for case, faults in runs)
    )
    path = tmp_path / "all.pcapng"
    path.write_bytes(b"".join(pcapng(report.events) for report in reports))
    tshark.assert_decodes(path)
    assert len(tshark.fields(path, "sip", "frame.number")) == sum(len(report.events) for report in reports)


async def test_the_invite_of_15_6_is_the_specifications(judge, tmp_path):
    path = tmp_path / "15.6.pcapng"
    path.write_bytes(pcapng((await judge(DEFLECTION)).events))
    names = ("sip.Supported", "sdp.media", "sdp.bandwidth", "sdp.media_attr")
    supported, media, bandwidth, attributes = tshark.fields(path, 'sip.Method == "INVITE"', *names)[-1]
    assert "precondition" in supported
    assert re.fullmatch(r"audio \d+ RTP/AVPF 99", media)
    assert bandwidth == "AS:37,AS:37"
    assert attributes.split(",") == [
        "rtpmap:99 AMR-WB/16000/1",
        "fmtp:99 mode-change-capability=2; max-red=220",
        "ptime:20",
        "maxptime:240",
        "curr:qos local sendrecv",
        "curr:qos remote none",
        "des:qos mandatory local sendrecv",
        "des:qos optional remote sendrecv",
    ]
