"""What can befall a container in mid-run, and what must hold then."""

import secrets
import signal
import subprocess
from contextlib import contextmanager

from tests.deploy.containers.lab import EACH_ACCESS, PROJECT, ROOT, assert_all_passed, results, run

NETWORK = f"{PROJECT}_default"
WRONG_DEVICE = "name: wrong\nreference: {faults: [wrong_password]}\n"


@contextmanager
def killed(lab, service):
    container = lab.containers()[service]["Id"]
    run("docker", "kill", container)
    try:
        yield
    finally:
        run("docker", "start", container)


@contextmanager
def paused(lab, service):
    container = lab.containers()[service]["Id"]
    # The freezer of cgroup v1 now and then gives up on a busy container, and leaves it running.
    attempts = (subprocess.run(["docker", "pause", container]).returncode for _ in range(5))
    assert 0 in attempts, "Docker could not pause the container"
    try:
        yield
    finally:
        run("docker", "unpause", container)


@contextmanager
def cut_off(lab, *services):
    """Docker gives out its lowest free address, so two containers come back with each other's."""

    def addresses():
        found = lab.containers()
        return {name: found[name]["NetworkSettings"]["Networks"][NETWORK]["IPAddress"] for name in services}

    before, containers = addresses(), lab.containers()
    for name in services:
        run("docker", "network", "disconnect", NETWORK, containers[name]["Id"])
    try:
        yield
    finally:
        for name in sorted(services, key=lambda name: -int(before[name].rpartition(".")[2])):
            run("docker", "network", "connect", "--alias", name, NETWORK, containers[name]["Id"])
    assert addresses() != before


@contextmanager
def running(lab, out, *arguments):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "cwd": ROOT}
    with subprocess.Popen(lab.runner(out, *arguments), env=lab.environment, **options) as runner:
        try:
            yield runner
        finally:
            runner.kill()


def until(runner, *verdicts):
    lines = []
    for line in runner.stdout:
        lines.append(line)
        if line.startswith(verdicts):
            return
    raise AssertionError(f"the run ended without {verdicts}:\n{''.join(lines[-30:])}")


def assert_survived(lab, folder, outage, *cases):
    """A right and a wrong device are under test when the outage begins. It lasts until a case has ended."""
    timer = 5 + secrets.randbelow(176)
    device = folder / "wrong.yaml"
    device.write_text(WRONG_DEVICE)
    endless = ("34.229-1/15.14", "--device", device, "--jobs", "1", "--repeat", "10000")
    with running(lab, folder / "wrong", *endless) as wrong:
        until(wrong, "FAIL")
        with running(lab, folder / "right", *cases, "--jobs", "2", "--repeat", "15") as right:
            until(right, "PASS")
            lab.store_timer(timer)
            with outage:
                until(right, "ERROR", "FAIL", "INCONCLUSIVE")
            wrong.send_signal(signal.SIGINT)
            wrong.communicate()
            printed = right.communicate()[0]
    blamed = [case for case in results(folder / "right") if case["verdict"] not in ("pass", "error")]
    assert [(case["id"], case["reason"]) for case in blamed] == []
    assert right.returncode == 2, printed
    judged = {(case["verdict"], case["failed_step"]) for case in results(folder / "wrong")}
    assert {each for each in judged if each[0] != "error"} == {("fail", "1-5b")}

    lab.until_healthy()
    lab.run_from_host(folder / "next", *EACH_ACCESS)
    assert_all_passed(folder / "next")
    assert lab.has_timer(timer)
