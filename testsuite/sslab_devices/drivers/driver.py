"""What the drivers of outside devices share. device.proto has the contract."""

from collections.abc import Mapping
from typing import Protocol

from sslab.text import printable
from sslab.v1 import device_pb2 as pb
from sslab_devices.actions import Action, Device, DeviceError, Unsupported

MAX_OUTPUT = 1024 * 1024
"""Octets that a device may send in answer to one action."""


class Driver(Device, Protocol):
    async def capabilities(self) -> Mapping[str, bool]:
        """What the device says of ICS keys. Raises DeviceError."""


def shown_in(reply: pb.PerformResponse, who: str, action: Action) -> str:
    """The reply as `Device.perform` gives it."""
    if reply.outcome == pb.ACTION_OUTCOME_DONE:
        return reply.shown
    if reply.outcome == pb.ACTION_OUTCOME_NOT_SUPPORTED:
        raise Unsupported(f"{who} says that the device does not support: {action}")
    why = printable(reply.shown.strip(), 300)
    raise DeviceError(f"{who} could not do `{action}`" + (f": {why}" if why else ""))
