import pytest

from tests.deploy.k8s.manifests import BEDS, Bed


@pytest.fixture(scope="session", params=BEDS)
def bed(request):
    return Bed(request.param)
