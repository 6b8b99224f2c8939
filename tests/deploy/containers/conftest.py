import pytest

from tests.deploy.containers.lab import PROJECT, ContainerLab, run
from tests.support.tools import need

# These tests build an image, so they run only when named: `make test-containers`.
collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="session")
def containers(tmp_path_factory):
    """A start takes many seconds, so the tests share one lab, and say with `up` how they need it."""
    need("docker")
    lab = ContainerLab(tmp_path_factory.mktemp("containers"))
    yield lab
    lab.make("destroy")
    run("docker", "image", "rm", "--force", PROJECT)
