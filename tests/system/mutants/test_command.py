"""`make mutants` on a lab of its own, with one change for each kind of system."""

import subprocess
import sys


def mutants(root, *arguments):
    command = [sys.executable, "-m", "bench.mutants", *arguments]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=150)


def test_a_change_reaches_the_case_from_a_terminal_a_server_and_a_gateway(pytestconfig):
    cases = "34.229-1/15.14", "103975/CUG_N01_009/*"
    names = "PUT#1: delete <allow>", "403 INVITE#1: alter status", "DISCONNECT at A#1: alter Cause octet 4"
    run = mutants(pytestconfig.rootpath, *cases, *(f"--only=*{name}" for name in names), "--verbose")
    killed = [line for line in run.stdout.splitlines() if line.startswith("killed")]
    assert (run.returncode, len(killed)) == (0, 3), run.stdout + run.stderr
    assert all(any(name in line for line in killed) for name in names)


def test_a_pattern_that_matches_no_case_is_named(pytestconfig):
    run = mutants(pytestconfig.rootpath, "34.229-1/15.66")
    assert run.returncode == 2
    assert "no case matches '34.229-1/15.66'" in run.stderr
