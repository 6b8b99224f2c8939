"""The pieces that Q.931 faults are made of."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sslab.protocols import rose
from sslab.protocols.q931 import Element, Id, Message, Type, supplementary
from sslab_devices.outlet import SendHook


def on_setup(change: Callable[[Message], list[Message]]) -> SendHook:
    def hook(data: bytes, earlier: Sequence[bytes]) -> list[bytes]:
        message = Message.parse(data)
        return list(map(bytes, change(message))) if message.type == Type.SETUP else [data]

    return hook


def on_cug_call(change: Callable[[rose.Invoke], list[rose.Invoke]]) -> SendHook:
    """`change` gives the components that the SETUP has in place of its CUGCall."""

    def edit(setup: Message) -> list[Message]:
        if not (invoke := supplementary.invoke_of(setup, supplementary.CUG_CALL)):
            return [setup]
        invokes = change(invoke)
        return [with_element(setup, Id.FACILITY, supplementary.facility(invokes) if invokes else None)]

    return on_setup(edit)


def with_element(message: Message, element_id: int, new: Element | None) -> Message:
    """The message with `new` in place of that element."""
    row = (new if each.id == element_id else each for each in message.elements)
    return replace(message, elements=tuple(filter(None, row)))
