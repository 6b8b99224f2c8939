"""A gRPC agent that runs beside a remote device, and serves device.proto."""

from collections.abc import Mapping
from dataclasses import asdict

import grpc
from google.protobuf.json_format import ParseDict, ParseError

from sslab.net.rpc import CHANNEL_OPTIONS, Code
from sslab.text import printable
from sslab.v1 import device_pb2 as pb
from sslab.v1.device_pb2_grpc import UpperTesterServiceStub
from sslab_devices.actions import Action, DeviceError, Network, Unsupported
from sslab_devices.drivers.driver import MAX_OUTPUT, shown_in

# A gRPC server with default settings hangs up on a client that pings it as often as the lab's own do.
OPTIONS = {name: value for name, value in CHANNEL_OPTIONS if "keepalive" not in name} | {
    "grpc.max_receive_message_length": MAX_OUTPUT
}


class Agent:
    says_when_done = True

    def __init__(self, address: str, network: Network, timeout: float) -> None:
        self._name = f"the agent at {address}"
        self._network = {key: str(value) for key, value in asdict(network).items()}
        self._timeout = timeout
        self._channel = grpc.aio.insecure_channel(f"dns:///{address}", list(OPTIONS.items()))
        self._stub = UpperTesterServiceStub(self._channel)

    async def capabilities(self) -> Mapping[str, bool]:
        try:
            return (await self._stub.GetCapabilities(pb.GetCapabilitiesRequest(), timeout=self._timeout)).ics
        except grpc.aio.AioRpcError as error:
            if error.code() == Code.UNIMPLEMENTED:
                return {}
            raise self._explained(error) from None

    async def perform(self, action: Action, case: str) -> str:
        request = pb.PerformRequest(action=message_of(action), case_id=case, network=self._network)
        try:
            reply = await self._stub.Perform(request, timeout=self._timeout)
        except grpc.aio.AioRpcError as error:
            raise self._explained(error) from None
        # gRPC gives None for a reply that does not parse.
        return shown_in(reply or pb.PerformResponse(shown="its reply is malformed"), self._name, action)

    async def close(self) -> None:
        await self._channel.close()

    def _explained(self, error: grpc.aio.AioRpcError) -> DeviceError:
        problems = {
            Code.DEADLINE_EXCEEDED: f"did not answer within ixit.timeout ({self._timeout:g} s)",
            Code.UNAVAILABLE: "is not running, or hung up",
            Code.UNIMPLEMENTED: "does not serve sslab.v1.UpperTesterService",
        }
        other = f"failed with {error.code().name}: {printable(error.details() or '', 300)}"
        return DeviceError(f"{self._name} {problems.get(error.code(), other)}")


def message_of(action: Action) -> pb.DeviceAction:
    arguments = {key: value for key, value in action.fields().items() if key != "action"}
    try:
        return ParseDict({action.name: arguments}, pb.DeviceAction())
    except ParseError:
        raise Unsupported(f"an agent cannot be asked to: {action}") from None
