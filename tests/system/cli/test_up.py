import os
import select
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from sslab.config.wiring import SERVICES
from tests.support.lab import DOMAIN, RunningLab, sslab
from tests.support.tools import need

ATTRIBUTE = (
    f"/simservs.ngn.etsi.org/users/sip:alice@{DOMAIN}/simservs.xml/~~/simservs/communication-waiting/@active"
)


def curl(lab, *arguments):
    command = [need("curl"), "-sSf", "--noproxy", "*", "--digest", "-u", "alice:alice-secret", *arguments]
    return subprocess.run(
        [*command, lab.url("xcap", ATTRIBUTE)], capture_output=True, text=True, check=True
    ).stdout


def health(address):
    with grpc.insecure_channel(str(address)) as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        return check(health_pb2.HealthCheckRequest(), wait_for_ready=True, timeout=60).status


@pytest.mark.parametrize("service", SERVICES)
def test_each_service_is_a_process_with_health_and_reflection(lab, service):
    address = lab["control" if service == "collector" else f"{service}.grpc"]
    assert address.host == "127.0.0.1"
    assert lab.pid(service) != lab.process.pid
    assert health(address) == health_pb2.HealthCheckResponse.SERVING
    with grpc.insecure_channel(str(address)) as channel:
        reflected = ProtoReflectionDescriptorDatabase(channel)
        names = reflected.get_services()
        assert "sslab.v1.NodeService" in names
        assert all(reflected.FindFileContainingSymbol(name) for name in names)


def test_the_web_port_has_a_health_check(lab):
    assert urllib.request.urlopen(lab.url("web", "/healthz")).status == 200


def test_an_acknowledged_put_survives_kill_9_of_the_whole_lab(tmp_path):
    with RunningLab(tmp_path) as lab:
        flipped = '"false"' if curl(lab) == '"true"' else '"true"'
        curl(lab, "-X", "PUT", "-H", "Content-Type: application/xcap-att+xml", "-d", flipped)
        lab.kill()
    with RunningLab(tmp_path) as lab:
        assert curl(lab) == flipped


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_dead_service_is_restarted_and_a_signal_stops_them_all(tmp_path, number):
    with RunningLab(tmp_path) as lab:
        before = lab.pid("xcap")
        ended = os.pidfd_open(before)
        os.kill(before, signal.SIGKILL)
        select.select([ended], [], [])
        assert health(lab["xcap.grpc"]) == health_pb2.HealthCheckResponse.SERVING
        assert curl(lab) in ('"true"', '"false"')
        pids = [lab.pid(service) for service in SERVICES]
        assert before not in pids
        lab.process.send_signal(number)
        assert lab.process.wait() == 0
        assert not any(Path(f"/proc/{pid}").exists() for pid in pids)


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        (tmp_path / "lab.yaml").write_text(
            f"ports: {{xcap: {port}, web: 0, control: 0, bsf: 0, sip: 0, isc: 0, a_interface: 0}}"
        )
        for command in (["up"], ["run", "34.229-1/15.14"], ["serve", "xcap"]):
            done = sslab(*command, "--config", "lab.yaml", cwd=tmp_path)
            assert (done.returncode, f"port {port}" in done.stderr) == (2, True), done.stderr
            assert "Traceback" not in done.stderr


def test_two_labs_do_not_share_a_data_directory(lab, tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "ports: {xcap: 0, web: 0, control: 0, bsf: 0, sip: 0, isc: 0, a_interface: 0}"
    )
    done = sslab("up", "--config", tmp_path / "lab.yaml", "--data", lab.data)
    assert (done.returncode, "another lab" in done.stderr) == (2, True)
