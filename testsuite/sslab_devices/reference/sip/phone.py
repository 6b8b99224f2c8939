"""An endpoint that registers with the IMS."""

from collections.abc import Collection
from contextlib import suppress
from typing import Self

from sslab.config.sim import algorithm_of
from sslab.protocols.aka import Usim
from sslab.v1.hss_pb2 import SIP_AUTH_GIBA, Subscription
from sslab_devices.actions import DeviceError, Network
from sslab_devices.faults.sip import Fault, combined
from sslab_devices.reference.sip.endpoint import Endpoint
from sslab_devices.reference.sip.login import Login
from sslab_devices.reference.sip.registration import Registration


class Phone(Endpoint):
    registration: Registration
    fault: Fault
    """All of its faults as one."""

    @classmethod
    async def open(
        cls,
        network: Network,
        subscription: Subscription,
        *,
        transport: str = "UDP",
        faults: Collection[str] = (),
        usim: Usim | None = None,
    ) -> Self:
        fault = combined(faults)
        phone = await cls.towards(network.sip, network.public_identity, transport=transport)
        usim = usim or Usim(algorithm_of(subscription.sim))
        login = Login(network.private_identity, subscription.password, usim, fault.card)
        giba = subscription.subscriber.sip_auth == SIP_AUTH_GIBA
        phone.fault = fault
        phone.registration = Registration(phone, network.domain, login, giba=giba)
        phone.registration.edit = fault.register
        phone.agent.credentials = login.for_proxy
        phone.on_wire = fault.wire
        return phone

    async def register(self) -> None:
        """Raises DeviceError when it is refused."""
        await self.registration.register()

    async def deregister(self) -> None:
        """Raises DeviceError when it is refused."""
        await self.registration.deregister()

    async def _leave(self) -> None:
        if self.registration.registered:
            with suppress(DeviceError):
                await self.deregister()
