"""Each fault fails each case that it applies to, at the step that the specification implies."""

import re

import pytest

from sslab_devices.faults.ut import FAULTS, SETTINGS
from sslab_devices.reference.ut import DEACTIVATIONS, STYLES
from tests.cases.ut.cases import (
    ACTIVE,
    ALL,
    ALLOWED,
    AUTHENTICATION,
    BARRING,
    CFNL,
    CFNRC,
    DIVERSION,
    ICB_EXCEPT,
    INACTIVE,
    steps,
)
from tests.support.offline_ut import judge_reference

NO_RULE = "no live rule has the condition"
STILL_OFF = "rule1 still contains <rule-deactivated/>"
STILL_LIVE = "rule1 is still live"
TARGETED = (*DIVERSION, ICB_EXCEPT)
EXCEPT = (ICB_EXCEPT,)

# fault: the cases that it applies to, and a pattern for the reason.
STEP_6 = {
    "only_reads": (ALL, "no PUT"),
    "deletes_document": (ALL, "document was deleted"),
    "invalid_document": (ALL, "PUT got 409"),
    "left_deactivated": (ALL, STILL_OFF),
    "deactivated_in_many": (EXCEPT, f"{STILL_OFF}, inside"),
    "service_inactive": (ALL, "not active"),
    "service_inactive_as_0": (ALL, "not active"),
    "wrong_service": (ALL, NO_RULE),
    "no_service": (ALL, "document has no <"),
    "service_twice": (ALL, "2 times"),
    "rule_twice": (ALL, "2 live rules"),
    "no_rule": (ALL, NO_RULE),
    "no_condition": (ALL, NO_RULE),
    "wrong_condition": (ALL, NO_RULE),
    "misspelt_condition": (ALL, NO_RULE),
    "foreign_condition": (ALL, NO_RULE),
    "extra_condition": (ALL, NO_RULE),
    "expired_rule": (ALL, NO_RULE),
    "no_action": (ALL, "forwards to nobody|<allow> in rule1 is missing"),
    "wrong_target": (TARGETED, f"forwards to sip:stranger|{NO_RULE} <cp:identity>"),
    "longer_target": (TARGETED, f"forwards to sip:.155501990@|{NO_RULE} <cp:identity>"),
    "empty_target": (DIVERSION, "forwards to nobody"),
    "caller_not_notified": ((CFNL,), "notify-caller"),
    "allows": (BARRING, "<allow> in rule1 is true"),
    "contradicts": (BARRING, "false and true"),
    "overruled": (ALL, "extra is live"),
    "widened": (ALL, "extra is live"),
    "also_when_busy": (ALL, "extra is live"),
    "two_companions": ((CFNL,), "2 live rules"),
    "no_exception": (EXCEPT, NO_RULE),
    "second_exception": (EXCEPT, NO_RULE),
    "excepts_domain": (EXCEPT, NO_RULE),
    "bars_one_domain": (EXCEPT, NO_RULE),
    "bars_target_too": (EXCEPT, NO_RULE),
    "no_allowing_rule": (EXCEPT, f"{NO_RULE} <cp:identity><cp:one"),
    "no_barring_rule": (EXCEPT, f"{NO_RULE} <ocp:other-identity"),
    "allowing_rule_off": (EXCEPT, f"{STILL_OFF}|{NO_RULE} <cp:identity><cp:one"),
    "barring_rule_off": (EXCEPT, f"callers still contains|{NO_RULE} <ocp:other-identity"),
    "both_rules_bar": (EXCEPT, "is false, not true"),
    "both_rules_allow": (EXCEPT, "is true, not false"),
    "allows_stranger": (EXCEPT, f"{NO_RULE} <cp:identity><cp:one"),
    "allows_everyone": (EXCEPT, f"{NO_RULE} <cp:identity><cp:one"),
    "other_identity_not_empty": (EXCEPT, f"{NO_RULE} <ocp:other-identity"),
}

STEP_9 = {
    "never_deactivates": (ALL, f"{STILL_LIVE}.*no PUT"),
    "only_reads_at_deactivation": (ALL, f"{STILL_LIVE}.*no PUT"),
    "stays_active": (ALL, STILL_LIVE),
    "mark_in_actions": (ALL, STILL_LIVE),
    "mark_in_many": (EXCEPT, f"{STILL_LIVE}.*not directly"),
    "mark_misspelt": (ALL, STILL_LIVE),
    "mark_foreign": (ALL, STILL_LIVE),
    "mark_on_other_rule": (ALL, STILL_LIVE),
    "other_service_off": (ALL, STILL_LIVE),
    "live_copy": (ALL, "rule1-copy is live"),
    "deletes_rule": (ALL, "rule1 was removed"),
    "deletes_document_at_deactivation": (ALL, "document was deleted"),
    "erases_condition": ((CFNL,), "no longer has the condition"),
    "erases_target": ((CFNL,), "forwards to nobody"),
    "stops_notifying": ((CFNL,), "notify-caller"),
    "service_off_too": ((CFNL,), 'not active="true"'),
    "allowing_rule_bars": (EXCEPT, "rule1 is live"),
    "only_allowing_rule_off": (EXCEPT, "other-callers is still live"),
}

# The tables of 8.9 give the whole rule at steps 6 and 9. The other cases ask for less.
ONLY_8_9_MINDS = {
    "stops_notifying": (CFNRC,),
    "erases_target": (CFNRC,),
    "erases_condition": (CFNRC, *BARRING),
    "service_off_too": (CFNRC, *BARRING),
}


def each(table):
    return [(fault, value) for fault, (values, *_) in table.items() for value in values]


async def assert_fails_because(case, stage, pattern, **options):
    judged = await judge_reference(case, **options)
    assert (judged.verdict, judged.failed_step) == ("fail", steps(case)[stage]), judged.reason
    assert re.search(pattern, judged.reason), judged.reason


def test_every_fault_has_an_expectation():
    assert sorted(FAULTS) == sorted(["idle", *AUTHENTICATION, *STEP_6, *STEP_9, *SETTINGS])


@pytest.mark.parametrize(("fault", "case"), each(STEP_6))
async def test_step_6(fault, case):
    await assert_fails_because(case, ACTIVE, STEP_6[fault][1], faults=[fault])


@pytest.mark.parametrize(("fault", "case"), each(STEP_9))
async def test_step_9(fault, case):
    await assert_fails_because(case, INACTIVE, STEP_9[fault][1], faults=[fault])


@pytest.mark.parametrize("fault", ONLY_8_9_MINDS)
async def test_a_case_asks_no_more_than_its_text(fault):
    for case in ONLY_8_9_MINDS[fault]:
        assert (await judge_reference(case, faults=[fault])).verdict == "pass"


@pytest.mark.parametrize("case", ALL)
async def test_an_idle_device_is_inconclusive(case):
    judged = await judge_reference(case, faults=["idle"])
    assert (judged.verdict, "no request" in judged.reason) == ("inconclusive", True)


@pytest.mark.parametrize("deactivation", DEACTIVATIONS)
@pytest.mark.parametrize("style", STYLES)
async def test_a_case_takes_every_style_and_only_its_own_ways_to_deactivate(style, deactivation):
    for case in ALL:
        options = {"style": style, "deactivation": deactivation}
        if case in ALLOWED[deactivation]:
            judged = await judge_reference(case, **options)
            assert (judged.verdict, judged.findings) == ("pass", []), judged.reason
        else:
            pattern = {"inactive": "active=", "delete": "deleted"}[deactivation]
            await assert_fails_because(case, INACTIVE, pattern, **options)
