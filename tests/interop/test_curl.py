"""The worked example in examples/curl."""

import os
import subprocess
from pathlib import Path

import pytest

from sslab.config.devicefile import Ixit, load_device
from sslab.observe.capture import pcapng
from tests.cases.ut.cases import ACTIVATING, ALL, CFNL, ICB_EXCEPT, assert_fails, assert_passes
from tests.support import tshark
from tests.support.tools import need

EXAMPLE = Path(__file__).parents[2] / "examples" / "curl"


@pytest.fixture
def curl():
    need("curl")
    return load_device(EXAMPLE / "device.yaml").model_copy(update={"ixit": Ixit(watch=0.05)})


@pytest.mark.parametrize("case", ALL)
async def test_curl_passes(judge, curl, case):
    report = await judge(case, curl)
    assert_passes(report, case)
    assert not report.result.findings


@pytest.mark.parametrize("service", ["cfu", "cfnl", "icb_except", "ocb_roaming"])
async def test_a_ut_client_alone_passes_an_effect_case(judge, curl, service):
    report = await judge(f"lab/effect/{service}", curl)
    assert (report.verdict, list(report.result.findings)) == ("pass", []), report.result.reason


@pytest.mark.parametrize("case", [CFNL, ICB_EXCEPT])
async def test_a_target_stays_text(judge, curl, case):
    device = curl.model_copy(update={"ixit": Ixit(target_uri="sip:r&d$HOME'@example.invalid", watch=0.05)})
    assert_passes(await judge(case, device), case)


async def test_a_wrong_password_fails_authentication(judge, curl, monkeypatch):
    monkeypatch.setenv("XCAP_PASSWORD", "not-alices")
    assert_fails(await judge(CFNL, curl), CFNL, ACTIVATING)


async def test_tshark_decodes_curls_captures(judge, curl, tmp_path):
    capture = tmp_path / "curl.pcapng"
    capture.write_bytes(b"".join([pcapng((await judge(case, curl)).events) for case in ALL]))
    tshark.assert_decodes(capture)


@pytest.mark.parametrize(("action", "service"), [("register", ""), ("deflect", "cfnl"), ("activate", "cw")])
def test_other_actions_are_not_supported(action, service):
    env = os.environ | {"SSLAB_ACTION": action, "SSLAB_SERVICE": service}
    assert subprocess.run([EXAMPLE / "control.sh"], env=env, check=False).returncode == 3
