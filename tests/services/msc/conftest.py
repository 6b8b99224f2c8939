import pytest

from sslab.v1.msc_pb2_grpc import MobileServiceStub
from sslab.v1.tap_pb2 import WatchFilter
from sslab_runner.wire import Wire
from tests.services.msc.peer import Bsc, Mobile


@pytest.fixture
async def bsc(lab):
    bsc = await Bsc.connect(lab["a_interface"])
    yield bsc
    bsc.close()


@pytest.fixture
async def mobile(bsc, subscribe):
    return Mobile(bsc, await subscribe())


@pytest.fixture
def msc(client):
    return MobileServiceStub(client.channel)


@pytest.fixture
async def wire(client, mobile):
    wire = Wire()
    await wire.open(client.channel, WatchFilter(subscribers=[mobile.name], services=["msc"]))
    yield wire
    wire.close()
