"""tshark's reading of the GSM cases' captures."""

import asyncio

from sslab.observe.capture import pcapng
from sslab_cases import CASES
from tests.support import tshark


async def test_it_decodes_every_case_of_the_labs_own(judge, tmp_path):
    cases = [case for case in CASES if case.id.startswith("lab/gsm/")]
    reports = []
    for start in range(0, len(cases), 8):
        reports += await asyncio.gather(*map(judge, cases[start : start + 8]))
    assert {report.verdict for report in reports} == {"pass"}
    path = tmp_path / "all.pcapng"
    path.write_bytes(b"".join(pcapng(report.events) for report in reports))
    tshark.assert_decodes(path)


async def test_it_finds_the_values_of_15_4_4(judge, tmp_path):
    path = tmp_path / "erasure.pcapng"
    path.write_bytes(pcapng((await judge("34.123-1/15.4.4")).events))
    tshark.assert_decodes(path)
    names = "gsm_old.localValue gsm_map.ss.ss_Code gsm_map.teleservice gsm_old.invokeProblem"
    shown = "gsm_a.dtap.msg_ss_type or gsm_a.dtap.call_state"
    assert tshark.fields(path, shown, *names.split(), "gsm_a.dtap.call_state") == [
        ("11", "41", "16", "", ""),
        ("11", "", "", "", ""),
        ("", "", "", "", "10"),
        ("11", "43", "", "", ""),
        ("", "", "", "3", ""),
        ("", "", "", "", "10"),
    ]
