"""The suite's own SIP phones. They are test equipment, so the lab is at fault if one cannot register."""

from sslab.errors import LabError
from sslab.v1.hss_pb2 import Subscription
from sslab_devices.actions import DeviceError
from sslab_devices.reference.sip import Phone
from sslab_runner.bench import Bench


async def open_phone(bench: Bench, subscription: Subscription, *, registered: bool = True) -> Phone:
    """A phone that is closed when the case ends."""
    phone = await Phone.open(bench.lab.network_of(subscription.subscriber), subscription)
    bench.exits.push_async_callback(phone.close)
    if registered:
        await register_phone(phone)
    return phone


async def register_phone(phone: Phone) -> None:
    try:
        await phone.register()
    except DeviceError as error:
        raise LabError(f"the test equipment could not register: {error}") from None
