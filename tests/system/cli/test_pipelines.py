"""Baselines, the catalogue, and users' own cases."""

import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from sslab.errors import UsageError
from sslab_cases import CASES
from sslab_runner.baseline import Baseline
from sslab_runner.extensions import extended
from tests.support.lab import sslab
from tests.support.tools import need

CFNL, ANONYMOUS, ROAMING = "34.229-5/8.9", "34.229-1/15.14", "34.229-1/15.14b"


def test_a_baseline_separates_regressions_from_known_failures_and_fixes(lab, tmp_path):
    def run(device, *options):
        (tmp_path / "d.yaml").write_text(f"reference: {device}")
        done = sslab(
            "run",
            CFNL,
            ANONYMOUS,
            ROAMING,
            "--lab",
            lab["control"],
            "--device",
            "d.yaml",
            *options,
            cwd=tmp_path,
        )
        cases = json.loads((tmp_path / "out/results.json").read_text())["cases"]
        return done, [case.get("baseline") for case in cases]

    against_last = ("--baseline", "out/results.json")
    assert run("{deactivation: delete}")[0].returncode == 1
    done, changes = run("{deactivation: inactive}", *against_last)
    assert (done.returncode, changes) == (0, ["known_failure", "fix", None])
    assert f"known failures: {CFNL}" in done.stdout
    assert ElementTree.parse(tmp_path / "out/junit.xml").getroot().get("failures") == "0"
    done, changes = run("{faults: [only_reads]}", *against_last)
    assert (done.returncode, changes) == (1, ["regression"] * 3)


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1, "cases": [3]}', '{"format": 2, "cases": []}'])
def test_a_bad_baseline_is_named(tmp_path, content):
    (tmp_path / "old.json").write_text(content)
    with pytest.raises(UsageError, match=r"old\.json"):
        Baseline(tmp_path / "old.json")


def test_list_shows_source_pics_and_adaptation():
    listed = sslab("list", "*N06_006/sip", "*G.15.10").stdout
    for words in ("ETSI TS 103 975", "4.7.1/6 AND 4.7.1/10", "3GPP TS 34.229-1", "reconstructed"):
        assert words in listed


def test_the_docs_table_is_generated_from_the_catalogue(pytestconfig):
    root = pytestconfig.rootpath
    generated = subprocess.check_output([sys.executable, root / "tools/generate-catalogue"], text=True)
    assert generated == (root / "docs/reference/catalogue.md").read_text(), "run `make docs`"
    assert len({case.id for case in CASES}) == len(CASES) >= 200


def test_the_documented_case_passes_on_curl_and_can_fail(lab, tmp_path, pytestconfig):
    need("curl")
    examples = pytestconfig.rootpath / "examples"
    assert (examples / "cases.py").read_text() in (
        examples.parent / "docs/guides/writing-cases.md"
    ).read_text()
    (tmp_path / "wrong.yaml").write_text("reference: {faults: [left_deactivated]}")
    for device, line in ((examples / "curl/device.yaml", "PASS acme/"), ("wrong.yaml", "step 2: a call")):
        options = ("--cases", examples / "cases.py", "--lab", lab["control"], "--device", device)
        assert line in sslab("run", "acme/*", *options, cwd=tmp_path).stdout


def test_an_entry_point_adds_cases(tmp_path, pytestconfig):
    (tmp_path / "acme_cases.py").write_text((pytestconfig.rootpath / "examples/cases.py").read_text())
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[sslab.cases]\nacme = acme_cases\n")
    listed = sslab("list", "acme/*", "--brief", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert listed.stdout.startswith("acme/cfu-while-offline")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "defines no case"),
        ("def broken(:", "SyntaxError"),
        ("unknown_name", "line 2: NameError"),
        ("@case('a/b', 't')\nasync def f(bench): ...", "async def name"),
        ("@case('34.229-1/15.5', 't')\nasync def f(ut: UtBench): ...", "OWNER/NAME"),
        ("@case('lab/ut/cfu', 't')\nasync def f(ut: UtBench): ...", "already"),
    ],
)
def test_a_bad_case_file_is_explained(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(f"from sslab_cases.api import *\n{source}")
    with pytest.raises(UsageError, match=message):
        extended(CASES, [tmp_path / "mine.py"])
