import pytest

from tests.support.lab import RunningLab


@pytest.fixture(scope="session")
def phone_lab(tmp_path_factory):
    """The demo subscribers and an edge, on free ports of loopback."""
    folder = tmp_path_factory.mktemp("phone")
    (folder / "lab.yaml").write_text("phone: true\n")
    with RunningLab(folder / "data", folder / "lab.yaml") as running:
        yield running
