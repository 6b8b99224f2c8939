"""The example lab on its real ports, in namespaces whose only resolver is the lab, with curl as the phone."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.lab import SSLAB
from tests.support.paths import EXAMPLES
from tests.support.tools import lacking, need

HERE = Path(__file__).parent
LAB, PHONE = "192.0.2.1", "192.0.2.7"
CONTROL = ("--lab", f"{LAB}:50051")
CASE = "34.229-1/15.14"
TLS_12 = ("--tls-max", "1.2", "--ciphers", "AES128-SHA")
TLS_13 = ("--tls13-ciphers", "TLS_AES_128_GCM_SHA256")


@pytest.fixture(scope="module")
def inside(tmp_path_factory):
    """Runs a command beside the lab."""
    for tool in ("curl", "openssl", "osmo-auc-gen"):
        need(tool)
    folder, ip = tmp_path_factory.mktemp("namespace"), need("ip")
    (folder / "resolv.conf").write_text(f"nameserver {LAB}\n")
    (folder / "nsswitch.conf").write_text("hosts: dns\n")
    steps = [f"{ip} link set lo up", *(f"{ip} address add {each} dev lo" for each in (LAB, PHONE))]
    steps += [f"mount --bind {folder / name} /etc/{name}" for name in ("resolv.conf", "nsswitch.conf")]
    isolated = [need("unshare"), "--net", "--mount", "sh", "-c", " && ".join([*steps, 'exec "$@"']), "sh"]
    if os.getuid() or subprocess.run([*isolated, "true"], check=False).returncode:
        lacking("only root may make network and mount namespaces")
    env = os.environ | {"SSLAB_BIND": LAB, "SSLAB_TOKEN": "t" * 16, "CURL_CA_BUNDLE": str(folder / "ca.pem")}
    up = [*SSLAB, "up", "--config", EXAMPLES / "phone/lab.yaml", "--data", folder / "data"]
    with subprocess.Popen([*isolated, *up], stdout=subprocess.PIPE, text=True, env=env) as lab:

        def run(*command):
            enter = [need("nsenter"), f"--target={lab.pid}", "--net", "--mount", "--wd"]
            done = subprocess.run([*enter, *command], capture_output=True, text=True, env=env, timeout=150)
            print(done.stdout, done.stderr)
            return done

        try:
            assert "sslab: ready\n" in lab.stdout
            (folder / "ca.pem").write_text(run(*SSLAB, "ca", *CONTROL).stdout)
            yield run
        finally:
            lab.terminate()


def judge(inside, folder, *arguments):
    command = [str(HERE / "curl-gba.sh"), *arguments, "--interface", PHONE]
    device = {"subscriber": "phone", "ics": {"ims_registration": False}, "control": {"command": command}}
    (folder / "device.yaml").write_text(json.dumps(device))
    inside(*SSLAB, "run", CASE, *CONTROL, "--device", folder / "device.yaml", "--out", folder / "out")
    (case,) = json.loads((folder / "out/results.json").read_text())["cases"]
    return case


@pytest.mark.parametrize(
    ("arguments", "port"),
    [(("http", "0100000002"), 80), (("https", "010001002f", *TLS_12), 443)],
    ids=["80", "443"],
)
def test_a_ut_case_passes_by_name_and_its_capture_has_the_device(inside, tmp_path, arguments, port):
    assert judge(inside, tmp_path, *arguments)["verdict"] == "pass"
    (capture,) = (tmp_path / "out").rglob("*.pcapng")
    fields = ("exported_pdu.ipv4_src", "exported_pdu.dst_port", "http.host", "http.user_agent")
    read = [
        need("tshark"),
        "-nr",
        capture,
        "-Y",
        "http.request",
        "-Tfields",
        *(f"-e{each}" for each in fields),
    ]
    assert set(subprocess.run(read, capture_output=True, text=True, check=True).stdout.splitlines()) == {
        f"{LAB}\t{port}\tbsf.mnc001.mcc001.pub.3gppnetwork.org\t3gpp-gba-tmpi",
        f"{PHONE}\t{port}\txcap.ims.mnc001.mcc001.pub.3gppnetwork.org\t3gpp-gba",
    }


def test_the_key_for_plain_http_fails_over_tls_and_is_named(inside, tmp_path):
    case = judge(inside, tmp_path, "https", "0100000002", *TLS_13)
    assert case["verdict"] == "fail"
    assert "the Ua protocol id 0100000002 instead of 0100011301" in json.dumps(case)


def test_the_doctor_finds_no_fault_and_counts_no_probe_of_its_own(inside):
    assert inside("curl", "-qsS", "--noproxy", "*", "http://other.example/").returncode == 6
    done = inside(*SSLAB, "doctor", *CONTROL, "--wait", "1")
    assert done.returncode == 0
    passed = {line.split()[1] for line in done.stdout.splitlines() if line.startswith("ok")}
    assert passed >= {"services", "address", "dns", "http", "https", "sip", "ipsec", "sim", "imsi"}
    assert "other.example" in done.stdout
    assert "no SIP of phone's within 1 s" in done.stdout
    assert "OPTIONS" not in done.stdout
