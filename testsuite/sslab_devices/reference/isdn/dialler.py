"""The reference ISDN terminal behind the upper tester."""

from collections.abc import Collection

from sslab.protocols import cug, rose
from sslab.protocols.q931 import supplementary
from sslab.protocols.q931.elements import SPEECH
from sslab_devices.actions import Action, CugRequest, Dial, HangUp, Unsupported
from sslab_devices.faults.isdn import FAULTS
from sslab_devices.reference.isdn.terminal import Terminal

CUG_ID = 1


class ReferenceTerminal:
    says_when_done = True

    def __init__(self, terminal: Terminal, faults: Collection[str]) -> None:
        """Of `faults` it takes those that an ISDN terminal can have."""
        self._terminal = terminal
        self._faults = [FAULTS[name] for name in faults if name in FAULTS]

    async def perform(self, action: Action, case: str) -> str:
        if any(fault.idle for fault in self._faults):
            return ""
        match action:
            case Dial(number, request):
                if not self._terminal.access.link.up:
                    await self._terminal.establish()
                self._dial(number.removeprefix("+"), self._invokes(request))
            case HangUp():
                self._terminal.hang_up()
            case _:
                raise Unsupported(f"the reference ISDN terminal cannot {action}")
        return ""

    async def close(self) -> None:
        await self._terminal.close()

    def _dial(self, digits: str, invokes: list[rose.Invoke]) -> None:
        late = any(fault.late for fault in self._faults)
        overlap = any(fault.overlap for fault in self._faults)
        bearer = next((fault.bearer for fault in self._faults if fault.bearer != SPEECH), SPEECH)
        call = self._terminal.call(
            "" if overlap else digits, [] if late else invokes, complete=not overlap, bearer=bearer
        )
        call.digits_due = digits if overlap else ""
        if late and invokes:
            call.core.facility(invokes)

    def _invokes(self, request: CugRequest | None) -> list[rose.Invoke]:
        operation = request and cug.Operation(request.index, request.outgoing_access)
        for fault in self._faults:
            operation = operation and fault.cug(operation)
        invokes = [supplementary.cug_call(CUG_ID, operation)] if operation else []
        for fault in self._faults:
            invokes = [each for invoke in invokes for each in fault.invoke(invoke)]
        return invokes
