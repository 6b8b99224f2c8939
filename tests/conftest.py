"""Fixtures that every area shares. One lab serves a whole session; tests keep apart by their subscribers."""

import fcntl
import gc
import os
from contextlib import AsyncExitStack, ExitStack, closing, nullcontext
from pathlib import Path

import pytest
from hypothesis import settings

from sslab.service.store import open_database
from sslab_cases import CASES
from sslab_cli.process import YOUNG_OBJECTS
from sslab_runner import health
from sslab_runner.catalogue import select
from sslab_runner.lab import LabClient
from sslab_runner.leases import leased, new_subscription
from sslab_runner.run import Run
from tests.support.depth import THOROUGH
from tests.support.lab import RunningLab, memory_folder
from tests.support.observers import Unobserved
from tests.support.tools import in_quick_tier

EXAMPLES = 100 if THOROUGH or os.environ.get("CI") else 40
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=EXAMPLES)
settings.load_profile("seeded")


def pytest_configure():
    gc.set_threshold(YOUNG_OBJECTS)  # As the command does.


def pytest_itemcollected(item):
    if in_quick_tier(item.nodeid) and not item.get_closest_marker("postgres"):
        item.add_marker("quick")


def pytest_collection_finish():
    gc.freeze()  # The collected tests last to the end, and each full collection would go through them.


def pytest_runtest_setup(item):
    if item.get_closest_marker("quick") and "postgres" in item.fixturenames:
        pytest.fail("`make test` may not need PostgreSQL: use `databases`, or move this test to tests/system")
    if item.nodeid.startswith("tests/unit/") and "lab" in item.fixturenames:
        pytest.fail("a unit test starts no lab: move this test to tests/services or tests/cases")


def pytest_collection_modifyitems(items):
    """Unit tests are short, and fill the end of a run, when the workers are running out of work.

    Only a file with a test marked `alone` comes later.
    """
    last = {item.path for item in items if item.get_closest_marker("alone")}
    items.sort(key=lambda item: (item.path in last, item.nodeid.startswith("tests/unit/")))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item):
    """A test marked `alone` takes every core, so the other workers wait for it."""
    if not (worker := getattr(item.config, "workerinput", None)):
        return (yield)
    folder = Path(item.config.option.basetemp).parent
    locks = [folder / f"{worker['testrunuid']}.{name}" for name in ("gate", "room")]
    with locks[0].open("w") as gate, locks[1].open("w") as room:
        fcntl.flock(gate, fcntl.LOCK_EX)  # So that nobody overtakes one who waits for an empty room.
        fcntl.flock(room, fcntl.LOCK_EX if item.get_closest_marker("alone") else fcntl.LOCK_SH)
        fcntl.flock(gate, fcntl.LOCK_UN)
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _patient_health_checks():
    """The other workers can hold this one up, which must not turn the `fail` that it expects into `error`.

    It lasts for the session, because fixtures of a module run cases too. Since no stall counts, the regular
    checks can be rare; the one before each `fail` stays.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(health, "STALL", 60)
        patch.setattr(health, "INTERVAL", 30)
        yield


@pytest.fixture(scope="session")
def lab():
    """A running lab with the demo subscribers. Its databases are in memory, where a commit costs little."""
    with memory_folder() as data, RunningLab(Path(data)) as running:
        yield running


@pytest.fixture
async def client(lab, request, monkeypatch):
    """The lab's control port. The quick tests go without what only a report shows: traces and documents."""
    quick = request.node.get_closest_marker("quick")
    for bench in {case.bench for case in CASES if case.bench.shows_document} if quick else ():
        monkeypatch.setattr(bench, "shows_document", False)
    async with LabClient.connect(lab["control"], traced=not quick) as connected:
        yield connected


@pytest.fixture
async def subscribe(client):
    """`await subscribe()` gives a Subscription that lasts for the test. It takes one to use instead."""
    async with AsyncExitStack() as stack:

        async def create(subscription=None):
            subscription = subscription or new_subscription("test")
            await stack.enter_async_context(leased(client, temporary=[subscription]))
            return subscription

        yield create


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL server of the session's own."""
    from tests.support.postgres import Cluster  # The quick tests need not wait for its driver.

    with Cluster() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.postgres)])
def databases(request, tmp_path):
    """`databases()` opens one and the same empty database, each time as another replica would."""
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgres" else None
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(open_database("test", tmp_path, url)))


@pytest.fixture
def replicas(databases):
    """Two handles on one database, as two replicas of a service have."""
    return [databases(), databases()]


@pytest.fixture
def judge(lab, client):
    """`await judge(case, device)` gives the CaseReport of a case or a case id; spans only if asked for."""

    async def run_one(case, device=None, spans=False):
        async with LabClient.connect(lab["control"]) if spans else nullcontext(client) as connected:
            run = await Run.start(connected, device, Unobserved())
            await run.judge_all(select(CASES, [case]) if isinstance(case, str) else [case])
            if spans:
                await run.fetch_spans()
        (report,) = run.reports
        return report

    return run_one
