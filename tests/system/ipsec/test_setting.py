"""A lab that has no IPsec says why."""

import json
import os
import subprocess

from tests.support.lab import SSLAB
from tests.support.tools import lacking, need


async def test_it_is_off_by_default(judge):
    report = await judge("lab/ims/ipsec-registration")
    assert report.verdict == "not_applicable"
    assert "`ipsec: true`" in report.result.reason


def test_a_lab_without_a_capability_names_it_and_serves_the_rest(tmp_path):
    if os.getuid() or not os.access("/dev/net/tun", os.W_OK):
        lacking("dropping one capability needs root and /dev/net/tun")
    (tmp_path / "lab.yaml").write_text("ipsec: true")
    command = [need("unshare"), "--net", "sh", "-c", f'{need("ip")} link set lo up && exec "$@"', "sh"]
    command += [need("setpriv"), "--bounding-set=-net_admin", *SSLAB, "run", "--config", "lab.yaml"]
    subprocess.run([*command, "lab/ims/ipsec-call", "lab/ims/register-aka"], cwd=tmp_path, check=True)
    plain, protected = sorted(
        json.loads((tmp_path / "out/results.json").read_text())["cases"],
        key=lambda case: "ipsec" in case["id"],
    )
    assert (plain["verdict"], protected["verdict"]) == ("pass", "not_applicable")
    assert protected["reason"] == "the lab has no IPsec: its CSCF lacks CAP_NET_ADMIN"
