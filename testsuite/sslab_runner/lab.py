"""A running lab, as the runner sees it through the control port."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import grpc

from sslab.config.wiring import SERVICES, Address
from sslab.errors import LabError
from sslab.net.rpc import Code, RpcError, connect
from sslab.observe.telemetry import Telemetry
from sslab.protocols.identities import private_identity, public_identities
from sslab.v1.agcf_pb2 import PatchAccessRequest
from sslab.v1.agcf_pb2_grpc import AccessServiceStub
from sslab.v1.collector_pb2 import DescribeLabRequest, DescribeLabResponse
from sslab.v1.collector_pb2_grpc import LabServiceStub, ResultServiceStub
from sslab.v1.cscf_pb2_grpc import RegistrationServiceStub
from sslab.v1.edge_pb2 import DescribeEdgeRequest
from sslab.v1.edge_pb2_grpc import EdgeServiceStub
from sslab.v1.hss_pb2 import Subscriber
from sslab.v1.hss_pb2_grpc import SubscriberServiceStub
from sslab.v1.xcap_pb2_grpc import DocumentServiceStub
from sslab_devices.actions import Network
from sslab_devices.reference.isdn import Line
from sslab_devices.reference.ut.settings import UtTls

CONNECT_TIMEOUT = 5.0


class LabClient:
    def __init__(
        self,
        control: Address,
        channel: grpc.aio.Channel,
        telemetry: Telemetry,
        about: DescribeLabResponse,
        private: bool,
    ) -> None:
        self.channel = channel
        self.telemetry = telemetry
        self.about = about
        self.private = private
        """Whether this run has the lab to itself, so that any message there is its own."""
        self.subscribers = SubscriberServiceStub(channel)
        self.documents = DocumentServiceStub(channel)
        self.registrations = RegistrationServiceStub(channel)
        self.accesses = AccessServiceStub(channel)
        self.results = ResultServiceStub(channel)
        self._control = control
        self._ports = {port.name: port for port in about.ports}

    @classmethod
    @asynccontextmanager
    async def connect(
        cls, control: Address, *, private: bool = False, traced: bool = True
    ) -> AsyncIterator["LabClient"]:
        telemetry = Telemetry("runner", connect(control, "the collector"), starts_traces=traced)
        try:
            async with connect(control, "the lab", telemetry.tracer) as channel:
                yield cls(control, channel, telemetry, await _describe(channel, control), private)
        finally:
            await telemetry.close()

    def has_port(self, port: str) -> bool:
        return port in self._ports

    def address(self, port: str) -> Address:
        """Where a device beside the runner finds a port of the lab."""
        if port not in self._ports:
            owner = next(name for name, service in SERVICES.items() if port in service.ports)
            raise LabError(f"this lab runs no {owner} service, or gives it no {port} port")
        if self._control.host == self._ports["control"].inner_host:
            return Address(self._ports[port].inner_host, self._ports[port].number)
        return Address(self.about.advertised_host or self._control.host, self._ports[port].number)

    async def line_of(self, subscriber: Subscriber) -> Line:
        """A line to the lab's gateway, for an ISDN user who has no port of their own."""
        address = self.address("isdn")
        patched = await self.accesses.PatchAccess(PatchAccessRequest(subscriber=subscriber.name))
        return Line(address, patched.token)

    async def ut_tls(self) -> UtTls:
        if "https" not in self._ports:
            raise LabError("this lab has no TLS on Ut, and so no test CA: set `phone: true` in its lab file")
        edge = await EdgeServiceStub(self.channel).DescribeEdge(DescribeEdgeRequest())
        return UtTls(f"https://{self.address('https')}", self.about.naf_name, edge.authority)

    def network_of(self, subscriber: Subscriber) -> Network:
        domain = self.about.domain
        has_port = subscriber.isdn_port and "isdn" in self._ports
        return Network(
            domain=domain,
            xcap_root=f"http://{self.address('xcap')}{self.about.xcap_root}" if "xcap" in self._ports else "",
            bsf_url=f"http://{self.address('bsf')}/" if "bsf" in self._ports else "",
            sip=str(self.address("sip")) if "sip" in self._ports else "",
            isdn=str(self.address("isdn")._replace(port=subscriber.isdn_port)) if has_port else "",
            bsf_name=self.about.bsf_name,
            public_identity=public_identities(subscriber.name, subscriber.number, subscriber.imsi, domain)[0],
            private_identity=private_identity(subscriber.imsi, domain),
            a_interface=str(self.address("a_interface")) if "a_interface" in self._ports else "",
        )


async def _describe(channel: grpc.aio.Channel, control: Address) -> DescribeLabResponse:
    try:
        return await LabServiceStub(channel).DescribeLab(DescribeLabRequest(), timeout=CONNECT_TIMEOUT)
    except RpcError as error:
        if error.code == Code.UNAUTHENTICATED:
            raise
        problem = f"{control} is no lab's control port" if error.code == Code.UNIMPLEMENTED else error
        raise LabError(
            f"{problem}; give the control port of a running lab, and SSLAB_TLS_CA if it uses TLS"
        ) from None
