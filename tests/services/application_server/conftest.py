import pytest

from tests.support.parties import Scscf


@pytest.fixture
async def scscf(lab):
    async with Scscf(lab["isc"]) as peer:
        yield peer
