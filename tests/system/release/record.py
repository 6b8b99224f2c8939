"""Has a release make its fixtures. docs/internals/development.md says how to use it.

Usage: python -m tests.system.release.record FOLDER [PYTHON], where PYTHON has the release installed.
"""

import asyncio
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from sslab_runner.lab import LabClient
from tests.support.lab import RunningLab
from tests.support.postgres import Cluster
from tests.system.release import names, state

CASES = ["34.229-1/15.14", "34.229-1/15.6", "103975/CUG_N01_009/isdn", "lab/gsm/location-update"]


async def use(lab, folder, command, out):
    run = [*command, "run", *CASES, "--device", folder / "faulty.yaml", "--lab", str(lab["control"])]
    assert subprocess.run([*run, "--out", out], cwd=folder).returncode == 1
    async with LabClient.connect(lab["control"]) as client:
        return {"sqn": await state.fill(lab, client), "state": await state.read(lab, client)}


def record(folder, python, scratch):
    command = [python, "-P", "-m", "sslab_cli"]
    expected = {}
    with Cluster() as postgres:
        url = postgres.new_database()
        for store, settings in {"postgres": {"SSLAB_DATABASE": url}, "sqlite": {}}.items():
            with RunningLab(scratch / store, folder / "lab.yaml", settings, command) as lab:
                expected[store] = asyncio.run(use(lab, folder, command, scratch / "out"))
        (folder / "postgres.sql").write_text(postgres.dump(url))
    shutil.rmtree(folder / "data", ignore_errors=True)
    (folder / "data").mkdir()
    for path in (scratch / "sqlite").glob("*.db"):
        with closing(sqlite3.connect(path)) as database:
            database.execute("VACUUM")  # Deleted rows name the machine that held a lease.
        shutil.copy(path, folder / "data")
    shutil.copy(scratch / "out/results.json", folder)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    (folder / "names.json").write_bytes(subprocess.check_output([python, "-P", names.__file__]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(Path(sys.argv[1]).absolute(), [*sys.argv, sys.executable][2], Path(temporary))
