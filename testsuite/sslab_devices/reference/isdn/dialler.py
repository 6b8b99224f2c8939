"""The reference ISDN terminal behind the upper tester."""

from collections.abc import Collection

from sslab.protocols import cug
from sslab.protocols.q931 import supplementary
from sslab_devices.actions import Action, CugRequest, Dial, HangUp, Unsupported
from sslab_devices.faults import Behaviour, behaviour_of, named
from sslab_devices.outlet import Outlet
from sslab_devices.reference.isdn.terminal import Terminal

CUG_ID = 1


class ReferenceTerminal:
    says_when_done = True

    def __init__(self, terminal: Terminal, faults: Collection[str]) -> None:
        self._terminal = terminal
        self._behaviour = behaviour_of(named(faults))
        terminal.access.outlet = Outlet(fault.q931 for fault in named(faults))

    async def perform(self, action: Action, case: str) -> str:
        if Behaviour.IGNORES_ISDN_ACTIONS in self._behaviour:
            return ""
        match action:
            case Dial(number, request):
                if not self._terminal.access.link.up:
                    await self._terminal.establish()
                self._dial(number.removeprefix("+"), request)
            case HangUp():
                self._terminal.hang_up()
            case _:
                raise Unsupported(f"the reference ISDN terminal cannot {action}")
        return ""

    async def close(self) -> None:
        await self._terminal.close()

    def _dial(self, digits: str, request: CugRequest | None) -> None:
        operation = request and cug.Operation(request.index, request.outgoing_access)
        invokes = [supplementary.cug_call(CUG_ID, operation)] if operation else []
        if Behaviour.DIALS_IN_OVERLAP in self._behaviour:
            self._terminal.call("", invokes, complete=False).digits_due = digits
        else:
            self._terminal.call(digits, invokes)
