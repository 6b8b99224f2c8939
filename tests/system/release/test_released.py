"""What each release made, and what its users wrote, still works. A folder holds one release's files."""

import json
import shutil
import urllib.request
from pathlib import Path

import pytest

from sslab.protocols.gsm.codes import ErrorCode
from sslab.protocols.gsm.operations import BarringInfo
from sslab_runner.lab import LabClient
from tests.support.lab import RunningLab, sslab
from tests.support.paths import ROOT
from tests.system.release import state
from tests.system.release.names import public_names

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def lab(release, tmp_path_factory):
    data = shutil.copytree(release / "data", tmp_path_factory.mktemp("released") / "data")
    with RunningLab(data, release / "lab.yaml") as running:
        yield running


@pytest.fixture
def run(lab, tmp_path):
    """`run(*arguments)` gives the exit status, and the entries of results.json by id."""

    def run_cases(*arguments):
        done = sslab("run", *arguments, "--lab", lab["control"], "--out", tmp_path)
        print(done.stdout, done.stderr)
        return done.returncode, {case["id"]: case for case in load(tmp_path / "results.json")["cases"]}

    return run_cases


def load(path):
    return json.loads(path.read_text())


def verdicts(cases):
    return {name: case["verdict"] for name, case in cases.items()}


def test_the_last_release_has_fixtures():
    last = (ROOT / ".ci/last-release").read_text().split()[-1]
    assert last[:7] in [folder.name for folder in RELEASES]


def test_no_name_is_gone(release):
    present = public_names()
    for kind, names in load(release / "names.json").items():
        assert set(names) - set(present[kind]) == set(), kind


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
async def test_stored_data_is_read_back_and_used(release, store, request, tmp_path):
    expected, settings = load(release / "expected.json")[store], {}
    if store == "sqlite":
        shutil.copytree(release / "data", tmp_path, dirs_exist_ok=True)
    else:
        postgres = request.getfixturevalue("postgres")
        settings["SSLAB_DATABASE"] = postgres.new_database((release / "postgres.sql").read_text())
    with RunningLab(tmp_path, release / "lab.yaml", settings) as lab:
        async with LabClient.connect(lab["control"]) as client:
            assert await state.read(lab, client) == expected["state"]
        assert_pages_render(lab, expected["state"])
        async with state.carols_mobile(lab) as mobile:
            mobile.usim.sqn = expected["sqn"]  # The card raises an error at an SQN that it has had.
            if store == "sqlite":
                assert isinstance(await mobile.operate(*state.UNBAR, state.BARRING_PASSWORD), BarringInfo)
            else:  # One wrong password is on record, and the fourth blocks.
                refusals = [await mobile.operate(*state.UNBAR, state.WRONG_PASSWORD) for _ in range(3)]
                assert refusals.index(ErrorCode.NUMBER_OF_PW_ATTEMPTS_VIOLATION) == 2


def assert_pages_render(lab, stored):
    def get(path):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(lab.url("web", path)) as page:
            return page.read()

    (recorded,) = stored["runs"]
    run_id = recorded["run"]["id"]
    assert run_id.encode() in get("/")
    summary = get(f"/run?id={run_id}")
    assert run_id.encode() in get(f"/compare?before={run_id}&after={run_id}")
    for result in recorded["results"]:
        assert result["id"].encode() in summary
        assert result["id"].encode() in get(f"/case?trace={result['traceId']}")
        assert get(f"/capture?trace={result['traceId']}").startswith(b"\n\r\r\n")
    for subscriber in stored["subscribers"]:
        assert subscriber["name"].encode() in get("/subscribers")
        assert subscriber["imsi"].encode() in get(f"/subscriber?name={subscriber['name']}")


def test_its_results_serve_as_a_baseline_and_keep_their_keys(release, run):
    old = load(release / "results.json")["cases"]
    against = "--baseline", release / "results.json", *(case["id"] for case in old)
    status, cases = run(*against, "--device", release / "faulty.yaml")
    assert status == 0
    for before in old:
        after = cases[before["id"]]
        assert (after["verdict"], after["failed_step"]) == (before["verdict"], before["failed_step"])
        assert after.get("baseline") == ("known_failure" if before["verdict"] == "fail" else None)
        assert set(before) <= set(after)
        assert {step["step"] for step in before["steps"]} <= {step["step"] for step in after["steps"]}
    status, cases = run(*against)
    assert (status, cases["34.229-1/15.14"]["baseline"]) == (0, "fix")


def test_a_users_cases_get_their_verdicts(release, run):
    status, cases = run("acme/*", "--cases", release / "cases.py")
    assert len(cases) == (release / "cases.py").read_text().count("@case(")
    assert (status, verdicts(cases)) == (1, {name: name.rpartition("/")[2] for name in cases})
    failed = cases["acme/own-check/fail"]
    shown = [failed[key] for key in ("failed_step", "reason", "expected", "received")]
    assert shown == ["7", "our reason", "this", "that"]
    assert "a finding of our own" in cases["acme/ut-diversion/pass"]["findings"]


def test_a_users_device_is_driven_by_its_script(release, run):
    expected = dict.fromkeys(["34.229-1/15.14", "acme/ut-diversion/pass", "acme/effect-offline/pass"], "pass")
    # By the script's capabilities, by its exit status, and by the file's ICS.
    expected |= dict.fromkeys(["34.229-1/15.14b", "34.229-5/8.9", "34.123-1/15.4.4"], "not_applicable")
    status, cases = run(*expected, "--cases", release / "cases.py", "--device", release / "device.yaml")
    assert (status, verdicts(cases)) == (0, expected)
