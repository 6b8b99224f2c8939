"""A slip in a user's own case is that case's error, with its file and line."""

import textwrap

import pytest

from sslab_runner.extensions import extended
from tests.support.devices import scripted

HEAD = """\
from sslab_cases.api import *

@case("acme/slip", "a slip", needs="own_service")
async def slip(lab: EffectBench):
    await lab.serve(diversion(rule(deactivated(), forward_to=lab.target)))
    async with lab.step("1", "a step"):
"""
FIRST_LINE = HEAD.count("\n") + 1


@pytest.fixture
def result_of(judge, tmp_path):
    async def run(body, device=None):
        (file := tmp_path / "mine.py").write_text(HEAD + textwrap.indent(body, " " * 8) + "\n")
        return await judge(extended([], [file])[0], device)

    return run


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ('lab.expect(Call(), "rejected with 603")', 0, "expect(...) lacks its `await`"),
        ('pass\nunused = lab.ask(Activate("cfu"))', 1, "ask(...) lacks its `await`"),
        ('held = lab.ask(Activate("cfu"))\nraise Failure("so it seems")', 0, "ask(...) lacks its `await`"),
        ('await lab.ask(Activate("cfuu"))', 0, "no service 'cfuu'; did you mean 'cfu'?"),
        ('await lab.perform(Deactivate("zzz"))', 0, "name it in `needs`"),
        ("await lab.perform(HangUp)", 0, "is no action"),
        ("pass\nawait lab.expcet()", 1, "AttributeError"),
        ("raise SystemExit(0)", 0, "SystemExit"),
        ('with lab.step("2", "not async"): pass', 0, "TypeError"),
    ],
)
async def test_a_slip_is_an_error_at_its_line(result_of, body, line, words):
    report = await result_of(body)
    assert report.verdict == "error"
    assert f"mine.py, line {FIRST_LINE + line}: " in report.result.reason
    assert words in report.result.reason


async def test_a_failed_assert_shows_its_line_and_values(result_of):
    report = await result_of("seen = [486]\nassert seen and max(seen) + 1 == 200, 'not answered'")
    assert report.verdict == "error"
    assert f"line {FIRST_LINE + 1}: assert seen and max(seen) + 1 == 200" in report.result.reason
    assert report.result.received == "seen is [486], max(seen) + 1 is 487"


async def test_asserts_that_hold_keep_their_meaning(result_of):
    report = await result_of("assert 1 < len('ab') < 3 or 1 / 0\nassert not [n for n in () if n]")
    assert report.verdict == "pass"


async def test_a_service_that_the_case_needs_may_be_lacking(result_of, tmp_path):
    report = await result_of('await lab.ask(Activate("own_service"))', scripted(tmp_path, "exit 3"))
    assert report.verdict == "not_applicable"
