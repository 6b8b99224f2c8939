"""An endpoint that registers with the IMS."""

from collections.abc import Collection
from contextlib import suppress
from typing import Self

from sslab.config.sim import algorithm_of
from sslab.protocols.aka import Usim
from sslab.v1.hss_pb2 import SIP_AUTH_GIBA, Subscription
from sslab_devices.actions import DeviceError, Network
from sslab_devices.faults import Behaviour, behaviour_of, named
from sslab_devices.outlet import Outlet
from sslab_devices.reference.sip.endpoint import Endpoint
from sslab_devices.reference.sip.login import Login
from sslab_devices.reference.sip.registration import Registration


class Phone(Endpoint):
    registration: Registration
    behaviour: Behaviour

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
        chosen = named(faults)
        phone = await cls.towards(network.sip, network.public_identity, transport=transport)
        phone.behaviour = behaviour_of(chosen)
        phone.outlet = Outlet(fault.sip for fault in chosen)
        usim = usim or Usim(algorithm_of(subscription.sim))
        login = Login(network.private_identity, subscription.password, usim, phone.behaviour)
        giba = subscription.subscriber.sip_auth == SIP_AUTH_GIBA
        phone.registration = Registration(phone, network.domain, login, giba=giba)
        phone.agent.credentials = login.for_proxy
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
