"""From a recording to variants, from a variant to what is sent, and from a verdict to an outcome."""

import re
from dataclasses import replace

import pytest

from bench.mutants import report, trials
from bench.mutants.meddler import Meddler
from bench.mutants.plan import EVERY_MESSAGE, Variant, variants, without_shared
from bench.mutants.rules import EFFECTS, RULES, Rule, rule_for
from sslab.v1 import collector_pb2 as pb
from sslab_cases import CASES
from sslab_runner.catalogue import select
from tests.unit.mutants.samples import INVITE, PUT, REFUSAL, STATUS, TRYING

CASE, OTHER_ROW = select(CASES, ["103975/CUG_N0[12]_009/sip"])


def recorded(*messages, protocol="SIP"):
    meddler = Meddler()
    for data in messages:
        assert meddler.hook(protocol)(data, ()) == [data]
    return meddler.sent


def variant(message, change, protocol="SIP"):
    return Variant(CASE, "server", protocol, message, change, recorded(TRYING, REFUSAL))


def sent(mutant, *messages):
    meddler = Meddler(mutant)
    output = [meddler.hook(mutant.protocol)(data, ()) for data in messages]
    assert meddler.error is None
    return output, meddler.applied


def test_a_retransmission_is_no_new_message_except_on_gsm():
    assert [each.label for each in recorded(TRYING, TRYING, REFUSAL)] == ["100 INVITE#1", "403 INVITE#1"]
    assert [each.label for each in recorded(STATUS, STATUS, protocol="GSM")] == ["STATUS#1", "STATUS#2"]


def test_a_dropped_message_stays_dropped():
    assert sent(variant("403 INVITE#1", "drop"), TRYING, REFUSAL, REFUSAL) == ([[TRYING], [], []], True)


def test_a_retry_with_new_credentials_does_not_mend_a_mutant():
    retry, other = PUT.replace(b"00ff", b"11ee"), PUT.replace(b"false", b"true")
    output, _ = sent(variant("PUT#1", "delete If-Match", "HTTP"), PUT, retry, other)
    assert [b"If-Match" in data for (data,) in output] == [False, False, True]


def test_a_swap_counts_only_if_the_next_message_comes():
    swap = variant("100 INVITE#1", "swap with 486 INVITE#1")
    assert sent(swap, TRYING, REFUSAL) == ([[], [REFUSAL, TRYING]], True)
    assert sent(swap, TRYING) == ([[]], False)


def test_an_early_message_has_the_values_of_its_own_run():
    def live(data):
        return data.replace(b"40001", b"50001").replace(b"fedcba9876543210", b"aaaabbbbccccdddd")

    early = variant("403 INVITE#1", "send before 100 INVITE#1")
    assert sent(early, live(TRYING), live(REFUSAL)) == ([[live(REFUSAL), live(TRYING)], []], True)


def test_an_early_message_is_not_sent_with_a_port_of_the_recorded_run():
    early = replace(variant("INVITE#1", "send before 100 INVITE#1"), recording=recorded(TRYING, INVITE))
    assert sent(early, TRYING) == ([[TRYING]], False)


def test_every_planned_variant_can_be_applied():
    planned = list(variants(CASE, "server", recorded(INVITE, TRYING, REFUSAL)))
    assert len(planned) == len(set(map(str, planned))) > 150
    assert [str(each) for each in planned if not sent(each, INVITE, TRYING, REFUSAL)[1]] == []


def test_only_the_messages_of_numbered_steps_have_mutants():
    recording = recorded(TRYING, REFUSAL)
    recording[0].judged = False
    assert {each.message for each in variants(CASE, "server", recording)} == {"403 INVITE#1", EVERY_MESSAGE}


def test_rows_share_what_has_no_bearing_on_the_effect_and_only_on_the_same_shape():
    def kept_in_second(*messages):
        planned = [
            *variants(CASE, "server", recorded(REFUSAL)),
            *variants(OTHER_ROW, "server", recorded(*messages)),
        ]
        return {each.change for each in without_shared(planned) if each.case is OTHER_ROW}

    assert {"alter status", "alter Reason;cause"} <= kept_in_second(REFUSAL)
    assert "delete CSeq" not in kept_in_second(REFUSAL)
    assert "delete CSeq" in kept_in_second(REFUSAL.replace(b"Reason", b"Warning"))


def test_no_rule_excuses_a_change_of_effect(monkeypatch):
    monkeypatch.setitem(RULES, "SIP", [everything := Rule("anything goes", "", ".*", ".*")])
    assert rule_for(variant("403 INVITE#1", "delete CSeq")) is everything
    assert rule_for(variant("403 INVITE#1", "alter status")) is None


def test_each_rule_cites_a_text_and_the_manual_names_its_file(pytestconfig):
    page = (pytestconfig.rootpath / "docs/internals/mutants.md").read_text()
    for protocol in RULES:
        assert f"rules/{protocol.replace('.', '').lower()}.py" in page
        for rule in *RULES[protocol], *EFFECTS[protocol]:
            assert re.search(r"(RFC|TS|EN|ETS) \d|[QX]\.\d", rule.text), rule.name


@pytest.mark.parametrize(
    ("message", "change", "applied", "verdict", "status"),
    [
        ("403 INVITE#1", "drop", True, pb.VERDICT_FAIL, trials.KILLED),
        ("403 INVITE#1", "drop", True, pb.VERDICT_INCONCLUSIVE, trials.KILLED),
        ("403 INVITE#1", "drop", True, pb.VERDICT_PASS, trials.SURVIVED),
        ("403 INVITE#1", "drop", True, pb.VERDICT_ERROR, trials.ERROR),
        ("403 INVITE#1", "drop", True, pb.VERDICT_NOT_APPLICABLE, trials.ERROR),
        ("403 INVITE#1", "drop", False, pb.VERDICT_FAIL, trials.NOT_APPLIED),
        ("100 INVITE#1", "drop", True, pb.VERDICT_PASS, trials.EXCUSED),
        ("100 INVITE#1", "swap with 486 INVITE#1", False, pb.VERDICT_FAIL, trials.NO_SUCH_ORDER),
        (EVERY_MESSAGE, "folded headers", True, pb.VERDICT_PASS, trials.PASSED),
        (EVERY_MESSAGE, "folded headers", True, pb.VERDICT_INCONCLUSIVE, trials.FAILED),
    ],
)
def test_the_outcome_of_a_verdict(message, change, applied, verdict, status):
    meddler = Meddler()
    meddler.applied = applied
    assert (
        trials.outcome_of(variant(message, change), meddler, pb.CaseResult(verdict=verdict)).status == status
    )


def test_a_broken_operator_is_an_error_and_no_kill():
    meddler = Meddler(mutant := variant("403 INVITE#1", "drop"))
    assert meddler.hook("SIP")(b"no SIP", ()) == [b"no SIP"]
    assert trials.outcome_of(mutant, meddler, pb.CaseResult(verdict=pb.VERDICT_FAIL)).status == trials.ERROR


def test_the_report_groups_cases_and_names_an_idle_rule():
    mutant = variant("403 INVITE#1", "drop")
    outcomes = [
        trials.Outcome(replace(mutant, case=each), trials.SURVIVED, "pass") for each in (CASE, OTHER_ROW)
    ]
    assert list(report.listed(outcomes, trials.DEFECTS)) == [
        f"unexplained: {CASE.id} --only 'server SIP 403 INVITE#1: drop' (and 1 more)  # pass"
    ]
    assert all(line.endswith("EXCUSES NOTHING") for line in report.rules_used(outcomes, whole=True))
    assert list(report.rules_used(outcomes, whole=False)) == []
