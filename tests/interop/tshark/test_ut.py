"""tshark reads what every kind of UE sends. Captures are joined, since tshark is slow to start."""

from itertools import cycle

from sslab.observe.capture import pcapng
from sslab_devices.faults.ut import FAULTS
from sslab_devices.reference.ut import STYLES
from tests.cases.ut.cases import ALL, ICB_EXCEPT
from tests.support import tshark
from tests.support.depth import in_part
from tests.support.devices import reference


def assert_all_decoded(reports, path):
    path.write_bytes(b"".join(pcapng(report.events) for report in reports))
    tshark.assert_decodes(path)
    messages = tshark.fields(path, "http.request || http.response || sip", "frame.number")
    assert len(messages) == sum(len(report.events) for report in reports)


async def test_every_style(judge, tmp_path):
    devices = [reference(style=style, auth=auth) for style in STYLES for auth in ("gba", "digest")]
    assert_all_decoded(
        [await judge(case, device) for device, case in zip(devices, cycle(ALL))], tmp_path / "all.pcapng"
    )


async def test_every_fault(judge, tmp_path):
    reports = [await judge(ICB_EXCEPT, reference(faults=[fault])) for fault in in_part(FAULTS, 4)]
    assert_all_decoded(reports, tmp_path / "all.pcapng")
