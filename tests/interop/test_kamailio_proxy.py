"""Kamailio as a plain proxy, put under test as the application server."""

import json

from sslab_cases.messages.cug_rows import Rejected
from sslab_cases.ts103975.purposes import ROWS
from tests.support.kamailio import EXAMPLES, kamailio
from tests.support.lab import sslab


def test_it_fails_every_purpose_that_expects_a_rejection(tmp_path):
    rejections = {
        f"103975/{row.name}/sip" for row in ROWS if isinstance(getattr(row, "expected", None), Rejected)
    }
    assert len(rejections) == 12
    # A proxy rightly passes this one, so the others do not fail for want of a working set-up.
    control = "103975/CUG_N10_002/sip"
    cells = {"lab/cug/term.10-stranger.ia": "fail", "lab/cug/orig.no-oa.index": "inconclusive"}
    device = tmp_path / "device.yaml"
    with kamailio(tmp_path, "proxy.cfg") as address:
        device.write_text((EXAMPLES / "device.yaml").read_text().replace("127.0.0.1:5072", str(address)))
        run = sslab("run", control, *rejections, *cells, "--device", device, "--out", tmp_path / "out")
    assert run.returncode == 1, run.stdout + run.stderr
    cases = json.loads((tmp_path / "out" / "results.json").read_text())["cases"]
    assert {case["id"]: case["verdict"] for case in cases} == dict.fromkeys(rejections, "fail") | cells | {
        control: "pass"
    }
    for case in cases:
        if "_N12_" in case["id"]:  # It passes the callee's own refusal on, or lets the phone ring.
            assert case["failed_step"] == "4"
        elif case["id"] in rejections:
            assert (case["failed_step"], case["reason"]) == ("2", "the call was not rejected")
