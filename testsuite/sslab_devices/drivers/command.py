"""The control command: a user's program that makes an outside device act."""

import json
from collections.abc import Mapping
from dataclasses import asdict

from sslab.text import printable
from sslab_devices.actions import Action, DeviceError, Network, Unsupported
from sslab_devices.drivers.program import Program


class ControlCommand:
    says_when_done = True

    def __init__(self, program: Program, network: Network, *, knows_capabilities: bool) -> None:
        self._program = program
        self._network = network
        self._knows_capabilities = knows_capabilities

    async def capabilities(self) -> Mapping[str, bool]:
        """Asks only a command that is known to take `capabilities`: another might do anything."""
        if not self._knows_capabilities:
            return {}
        request = {"action": "capabilities", "case": ""} | asdict(self._network)
        try:
            printed = await self._program.run(request, "capabilities")
        except Unsupported:
            return {}
        try:
            ics = json.loads(printed)
        except (ValueError, RecursionError):
            ics = None
        if not isinstance(ics, dict) or not all(isinstance(each, bool) for each in ics.values()):
            excerpt = printable(printed.strip(), 80)
            raise DeviceError(f'the control command printed `{excerpt}`, not JSON like {{"cfu": false}}')
        return ics

    async def perform(self, action: Action, case: str) -> str:
        return await self._program.run(action.fields() | {"case": case} | asdict(self._network), str(action))

    def shown_so_far(self) -> str:
        return self._program.printed_so_far()

    async def close(self) -> None:
        await self._program.close()
