"""The faults of the reference ISDN terminal."""

from dataclasses import replace

from sslab.protocols import rose
from sslab.protocols.q931 import Element, Id, Message, Type
from sslab_devices.faults import cug
from sslab_devices.faults.fault import Behaviour, Fault, habits
from sslab_devices.faults.q931_tampering import on_cug_call, on_setup, with_element

_OA_FALSE = rose.boolean(False, 0x81)


def _without_default(invoke: rose.Invoke) -> list[rose.Invoke]:
    argument = next(rose.read_values(invoke.argument))
    return [replace(invoke, argument=rose.tlv(argument.tag, argument.content.removeprefix(_OA_FALSE)))]


def _facility_afterwards(setup: Message) -> list[Message]:
    if not (facility := setup.find(Id.FACILITY)):
        return [setup]
    return [with_element(setup, Id.FACILITY, None), replace(setup, type=Type.FACILITY, elements=(facility,))]


def _empty_bearer(setup: Message) -> list[Message]:
    return [with_element(setup, Id.BEARER_CAPABILITY, Element(Id.BEARER_CAPABILITY))]


TOLERATED = habits(
    {
        "cug_default_omitted": Fault(
            "leaves oARequested out when it is false", q931=on_cug_call(_without_default)
        ),
        "overlap_dialling": Fault(
            "sends the number digit by digit, after the SETUP", behaviour=Behaviour.DIALS_IN_OVERLAP
        ),
    }
)

FAULTS = {
    "isdn_idle": Fault("does nothing at all over ISDN", behaviour=Behaviour.IGNORES_ISDN_ACTIONS),
    **cug.FAULTS,
    "cug_wrong_operation": Fault(
        "gives CUGCall another operation's value",
        q931=on_cug_call(lambda invoke: [replace(invoke, operation=99)]),
    ),
    "cug_twice": Fault(
        "invokes CUGCall twice", q931=on_cug_call(lambda invoke: [invoke, replace(invoke, id=3)])
    ),
    "cug_after_setup": Fault(
        "sends CUGCall in a FACILITY after the SETUP", q931=on_setup(_facility_afterwards)
    ),
    "no_bearer": Fault("sends an empty bearer capability", q931=on_setup(_empty_bearer)),
    **TOLERATED,
}
