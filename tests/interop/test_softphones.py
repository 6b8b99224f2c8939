"""The softphones in examples/, unmodified, through `sslab run`.

Twinkle and baresip listen on every address, so each run has a network namespace with only lo.
"""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.lab import SSLAB
from tests.support.tools import lacking, need

EXAMPLES = Path(__file__).parents[2] / "examples"
DEFLECTION = "34.229-1/15.6"
BASIC = {f"lab/ims/{name}" for name in ("deregistration", "call-originating", "call-terminating")}
DIGEST, AKA = "lab/ims/register-digest", "lab/ims/register-aka"


def run(folder, program, *arguments):
    """The cases that applied, by id."""
    need(program)
    isolated = [need("unshare"), "--net", *(["--map-root-user"] if os.getuid() else [])]
    isolated += ["sh", "-c", f'{need("ip")} link set lo up && exec "$@"', "sh"]
    if subprocess.run([*isolated, "true"], check=False).returncode:
        lacking("this user may not make a network namespace")
    command = [*isolated, *SSLAB, "run", "--out", folder, *arguments]
    done = subprocess.run(command, cwd=EXAMPLES, capture_output=True, text=True, timeout=150, check=False)
    print(done.stdout, done.stderr)
    assert done.returncode in (0, 1)
    cases = json.loads((folder / "results.json").read_text())["cases"]
    return {case["id"]: case for case in cases if case["verdict"] != "not_applicable"}


def passed(cases):
    return {name for name, case in cases.items() if case["verdict"] == "pass"}


@pytest.mark.parametrize(
    ("program", "arguments", "registration"),
    [
        ("twinkle-console", "--device twinkle/device.yaml", DIGEST),
        ("twinkle-console", "--device twinkle/device-aka.yaml --config twinkle/lab-aka.yaml", AKA),
        ("linphonec", "--device linphone/device.yaml", DIGEST),
    ],
    ids=["twinkle", "twinkle-aka", "linphone"],
)
def test_passes_every_case_that_applies(tmp_path, program, arguments, registration):
    cases = run(tmp_path, program, *arguments.split())
    assert set(cases) == passed(cases) >= {DEFLECTION, registration, *BASIC}


def test_baresip_passes_all_but_deflection(tmp_path):
    cases = run(tmp_path, "baresip", "--device", "baresip/device.yaml")
    deflection = cases.pop(DEFLECTION)
    assert (deflection["verdict"], deflection["failed_step"]) == ("fail", "3")
    assert "488 Not Acceptable Here" in json.dumps(deflection)
    assert set(cases) == passed(cases) >= {DIGEST, *BASIC}


@pytest.mark.parametrize(
    ("phone", "program"), [("twinkle", "twinkle-console"), ("linphone", "linphonec"), ("baresip", "baresip")]
)
def test_a_wrong_password_fails_registration(tmp_path, phone, program):
    device = tmp_path / "device.yaml"
    device.write_text(
        f"subscriber: bob\ncontrol:\n  command: [{EXAMPLES / phone / 'control.py'}, not-bobs]\n"
    )
    case = run(tmp_path, program, DIGEST, "--device", device)[DIGEST]
    assert (case["verdict"], case["failed_step"]) == ("fail", "2")


@pytest.mark.parametrize("action", ["activate", "mmi", "files"])
def test_other_actions_are_not_supported(action):
    request = json.dumps({"action": action}).encode()
    assert subprocess.run([EXAMPLES / "twinkle/control.py", "-"], input=request, check=False).returncode == 3
