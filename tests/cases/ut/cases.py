"""The five Ut cases, as their specifications number and word them."""

CFNL = "34.229-5/8.9"
CFNRC = "34.229-1/G.15.10"
ICB_EXCEPT = "34.229-1/15.13"
ICB_ANONYMOUS = "34.229-1/15.14"
OCB_ROAMING = "34.229-1/15.14b"

DIVERSION = (CFNL, CFNRC)
BARRING = (ICB_EXCEPT, ICB_ANONYMOUS, OCB_ROAMING)
ALL = DIVERSION + BARRING

# The cases whose step 9 allows each way to deactivate.
ALLOWED = {"rule": ALL, "inactive": (CFNRC, *BARRING), "delete": (OCB_ROAMING,)}

ACTIVATING, ACTIVE, DEACTIVATING, INACTIVE = range(4)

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


def steps(case):
    return ("2-5b", "6", "8-8b", "9") if case == CFNL else ("1-5b", "6", "7-8b", "9")


def assert_passes(report, case):
    assert report.verdict == "pass", report.result.reason
    assert tuple(step.step for step in report.result.steps if step.step in steps(case)) == steps(case)


def assert_fails(report, case, stage):
    assert (report.verdict, report.failed_step) == ("fail", steps(case)[stage]), report.result.reason
