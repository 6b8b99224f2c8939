"""What a case expects a REGISTER to invoke, and the words for what it did invoke."""

from dataclasses import dataclass, replace

from sslab.protocols import rose
from sslab.protocols.gsm import operations
from sslab.protocols.gsm.codes import BasicService, Operation, SsCode
from sslab.protocols.gsm.errors import CodingError
from sslab.protocols.gsm.operations import Argument, RegisterSs, SsForBs, Ussd

SPEECH = (BasicService.ALL_SPEECH, BasicService.TELEPHONY)
"""15.4.4 takes either for the user's "speech"."""


@dataclass(frozen=True)
class Wanted:
    operation: Operation
    argument: Argument

    def __str__(self) -> str:
        text = _described(self.operation, self.argument)
        return text.replace(
            _basic_service(SPEECH[0]), f"{_basic_service(SPEECH[0])} or {SPEECH[1].code:#04x}"
        )

    def mismatch(self, components: list[rose.Component]) -> str:
        """What came instead; empty if it is the wanted invoke."""
        if len(components) != 1:
            return f"{len(components)} components"
        (invoke,) = components
        if not isinstance(invoke, rose.Invoke):
            return f"a {type(invoke).__name__} component"
        if not isinstance(invoke.operation, int):
            return "an operation with a global code"
        operation = Operation(invoke.operation)
        try:
            argument = operations.decode_argument(operation, invoke.argument)
        except CodingError as error:
            return f"{operation.label} with an argument that cannot be read: {error}"
        if invoke.linked_id is not None:
            return f"{_described(operation, argument)}, linked to invoke {invoke.linked_id}"
        if (operation, _meaning(argument)) != (self.operation, _meaning(self.argument)):
            return _described(operation, argument)
        return ""


def _meaning(argument: Argument) -> object:
    if isinstance(argument, SsForBs | RegisterSs) and argument.basic_service in SPEECH:
        return replace(argument, basic_service=SPEECH[0])
    return argument.text if isinstance(argument, Ussd) else argument


def _described(operation: Operation, argument: Argument) -> str:
    text = operation.label
    if isinstance(argument, SsForBs | RegisterSs):
        text += f" for {argument.ss_code.label} with {_basic_service(argument.basic_service)}"
    if isinstance(argument, RegisterSs):
        text += f", to {argument.number or 'no number'}"
        text += f", after {argument.no_reply_time} s" if argument.no_reply_time else ""
        text += ", with a subaddress" if argument.subaddress is not None else ""
    elif isinstance(argument, SsCode):
        text += f" for {argument.label}"
    elif isinstance(argument, Ussd):
        text += f" with {argument.text or 'a text in an unknown alphabet'}"
    return text


def _basic_service(service: BasicService | None) -> str:
    if service is None:
        return "no basic service"
    return f"{'bearer service' if service.is_bearer else 'teleservice'} {service.code:#04x}"
