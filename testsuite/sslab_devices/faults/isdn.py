"""The mistakes and habits that the reference ISDN terminal can be given.

Each mistake shows that a check of a case can fail, and each habit that a case asks no more than its text.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sslab.protocols import rose
from sslab.protocols.q931 import Element, Id
from sslab.protocols.q931.elements import SPEECH
from sslab_devices.faults.cug import CUG_FAULTS, CugEdit, as_asked

_OA_FALSE = rose.boolean(False, 0x81)


@dataclass(frozen=True)
class Fault:
    description: str
    cug: CugEdit = as_asked
    invoke: Callable[[rose.Invoke], list[rose.Invoke]] = lambda invoke: [invoke]
    """What is sent in place of the CUGCall."""
    bearer: Element = SPEECH
    late: bool = False
    overlap: bool = False
    idle: bool = False


def _without_default(invoke: rose.Invoke) -> list[rose.Invoke]:
    (argument,) = rose.read_values(invoke.argument)
    return [replace(invoke, argument=rose.tlv(rose.SEQUENCE, argument.content.removeprefix(_OA_FALSE)))]


FAULTS = {name: Fault(description, cug=edit) for name, (description, edit) in CUG_FAULTS.items()} | {
    "cug_malformed": Fault(
        "sends a CUGCall whose argument is no sequence",
        invoke=lambda invoke: [replace(invoke, argument=rose.integer(5))],
    ),
    "cug_wrong_operation": Fault(
        "gives CUGCall another operation's value", invoke=lambda invoke: [replace(invoke, operation=99)]
    ),
    "cug_twice": Fault("invokes CUGCall twice", invoke=lambda invoke: [invoke, replace(invoke, id=3)]),
    "cug_after_setup": Fault("sends CUGCall in a FACILITY after the SETUP", late=True),
    "no_bearer": Fault("sends an empty bearer capability", bearer=Element(Id.BEARER_CAPABILITY)),
    "isdn_idle": Fault("does nothing at all over ISDN", idle=True),
    # Habits.
    "cug_default_omitted": Fault("leaves oARequested out when it is false", invoke=_without_default),
    "overlap_dialling": Fault("sends the number digit by digit, after the SETUP", overlap=True),
}
