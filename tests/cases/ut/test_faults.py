"""Each fault fails each case that it applies to, at the step that the specification implies."""

import re

import pytest

from sslab_devices.faults.ut import FAULTS, SETTINGS
from tests.cases.ut.cases import (
    ACTIVATING,
    ACTIVE,
    ALL,
    BARRING,
    CFNL,
    CFNRC,
    DEACTIVATING,
    DIVERSION,
    ICB_EXCEPT,
    INACTIVE,
    assert_fails,
    assert_passes,
)
from tests.support.depth import in_part, in_turn
from tests.support.devices import reference, scripted
from tests.support.tools import need

BOTH, GBA = ("gba", "digest"), ("gba",)
NEVER = "never authenticated"

# fault: the schemes that it applies to, where it fails, and a pattern for the reason.
AUTHENTICATION = {
    "wrong_password": (BOTH, ACTIVATING, "another (password|Ks_NAF)"),
    "wrong_password_at_deactivation": (BOTH, DEACTIVATING, "another (password|Ks_NAF)"),
    "wrong_realm": (BOTH, ACTIVATING, 'realm is "example.invalid"'),
    "wrong_username": (BOTH, ACTIVATING, "nobody"),
    "wrong_nonce": (BOTH, ACTIVATING, f"nonce|{NEVER}"),
    "wrong_uri": (BOTH, ACTIVATING, 'uri is "/"'),
    "other_algorithm": (BOTH, ACTIVATING, "algorithm is SHA-256"),
    "no_credentials": (BOTH, ACTIVATING, NEVER),
    "no_credentials_at_deactivation": (BOTH, DEACTIVATING, NEVER),
    "wrong_res": (GBA, ACTIVATING, "another RES"),
    "res_as_hex": (GBA, ACTIVATING, "RES as hex"),
    "bsf_other_algorithm": (GBA, ACTIVATING, "algorithm is MD5"),
    "bsf_unanswered": (GBA, ACTIVATING, NEVER),
    "wrong_naf_name": (GBA, ACTIVATING, "whole realm as the NAF name"),
    "no_ua_protocol_id": (GBA, ACTIVATING, "lacks the Ua protocol id"),
    "raw_ks_naf": (GBA, ACTIVATING, "Ks_NAF as raw octets"),
}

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
    "two_companions": ((CFNL,), "extra is live"),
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
    "caller_not_notified": (CFNRC,),
    "stops_notifying": (CFNRC,),
    "erases_target": (CFNRC,),
    "erases_condition": (CFNRC, *BARRING),
    "service_off_too": (CFNRC, *BARRING),
}


def each(table):
    return [(fault, value) for fault, (values, *_) in table.items() for value in values]


def half(table):
    rows = enumerate(table.items())
    return [(fault, case) for turn, (fault, (cases, _)) in rows for case in in_part(cases, 2, turn)]


def assert_fails_because(report, case, stage, pattern):
    assert_fails(report, case, stage)
    assert re.search(pattern, report.result.reason), report.result.reason


def test_every_fault_has_an_expectation():
    assert sorted(FAULTS) == sorted(["idle", *AUTHENTICATION, *STEP_6, *STEP_9, *SETTINGS])


@pytest.mark.parametrize("case", ALL)
async def test_an_idle_device_is_inconclusive(judge, case):
    report = await judge(case, reference(faults=["idle"]))
    assert (report.verdict, report.failed_step) == ("inconclusive", None)
    assert "no request" in report.result.reason


@pytest.mark.parametrize(("fault", "auth"), each(AUTHENTICATION))
async def test_authentication(judge, fault, auth):
    _, stage, pattern = AUTHENTICATION[fault]
    for case in in_turn(ALL, each(AUTHENTICATION).index((fault, auth))):
        assert_fails_because(await judge(case, reference(auth=auth, faults=[fault])), case, stage, pattern)


async def test_a_device_that_takes_a_challenge_for_success_fails(judge, tmp_path):
    need("curl")
    script = """
        curl -q -s --noproxy '*' \\
            "$SSLAB_XCAP_ROOT/simservs.ngn.etsi.org/users/$SSLAB_PUBLIC_IDENTITY/simservs.xml"
    """
    assert_fails_because(await judge(CFNL, scripted(tmp_path, script)), CFNL, ACTIVATING, NEVER)


@pytest.mark.parametrize(("fault", "case"), half(STEP_6))
async def test_step_6(judge, fault, case):
    assert_fails_because(await judge(case, reference(faults=[fault])), case, ACTIVE, STEP_6[fault][1])


@pytest.mark.parametrize(("fault", "case"), half(STEP_9))
async def test_step_9(judge, fault, case):
    assert_fails_because(await judge(case, reference(faults=[fault])), case, INACTIVE, STEP_9[fault][1])


@pytest.mark.parametrize("fault", ONLY_8_9_MINDS)
async def test_a_case_asks_no_more_than_its_text(judge, fault):
    for case in ONLY_8_9_MINDS[fault]:
        assert_passes(await judge(case, reference(faults=[fault])), case)
