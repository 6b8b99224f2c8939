"""A conforming UE passes however it edits, and a case takes only the deactivations that it lists."""

import pytest

from sslab_devices.reference.ut import DEACTIVATIONS, STYLES
from tests.cases.ut.cases import ALL, ALLOWED, INACTIVE, assert_fails, assert_passes
from tests.support.depth import in_part, in_turn
from tests.support.devices import reference

PERMITTED = [(way, case) for way in DEACTIVATIONS for case in ALLOWED[way]]
CONFORMING = [
    (style, auth, *permitted)
    for row, style in enumerate(STYLES)
    for column, permitted in in_part(enumerate(PERMITTED), 3, row)
    for auth in in_turn(("gba", "digest"), row + column // 3)
]
FORBIDDEN = [(way, case) for way in DEACTIVATIONS for case in ALL if case not in ALLOWED[way]]


@pytest.mark.parametrize(("style", "auth", "deactivation", "case"), CONFORMING)
async def test_a_conforming_ue_passes(judge, style, auth, deactivation, case):
    report = await judge(case, reference(style=style, auth=auth, deactivation=deactivation))
    assert_passes(report, case)
    assert {event.service for event in report.events} - {"cscf"} == (
        {"xcap", "bsf"} if auth == "gba" else {"xcap"}
    )
    # Only Android's spelling departs from RFC 4825.
    if not style.startswith("android"):
        assert not report.result.findings


@pytest.mark.parametrize("case", ALL)
@pytest.mark.parametrize("style", ["android", "android_no_prefix"])
async def test_what_android_gets_wrong_is_a_finding(judge, style, case):
    report = await judge(case, reference(style=style))
    assert any("prefix" in finding or "namespace" in finding for finding in report.result.findings)


@pytest.mark.parametrize(("deactivation", "case"), FORBIDDEN)
@pytest.mark.parametrize("style", ["document", "attribute"])
async def test_another_cases_way_to_deactivate_fails_step_9(judge, style, deactivation, case):
    report = await judge(case, reference(style=style, deactivation=deactivation))
    assert_fails(report, case, INACTIVE)
    assert {"inactive": "active=", "delete": "deleted"}[deactivation] in report.result.reason
