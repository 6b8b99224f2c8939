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


def steps(case):
    return ("2-5b", "6", "8-8b", "9") if case == CFNL else ("1-5b", "6", "7-8b", "9")


def assert_passes(report, case):
    assert report.verdict == "pass", report.result.reason
    assert tuple(step.step for step in report.result.steps if step.step in steps(case)) == steps(case)


def assert_fails(report, case, stage):
    assert (report.verdict, report.failed_step) == ("fail", steps(case)[stage]), report.result.reason
