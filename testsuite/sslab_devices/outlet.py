"""The send hook, which has the same shape on SIP, HTTP, Q.931 and GSM layer 3."""

from collections.abc import Callable, Iterable, Sequence

SendHook = Callable[[bytes, Sequence[bytes]], list[bytes]]
"""From a message, and the device's earlier ones as it made them, to the messages that are sent in its place.

An empty list drops the message. To hold one back, drop it and return it later from among the earlier ones.
"""


def unchanged(data: bytes, earlier: Sequence[bytes]) -> list[bytes]:
    return [data]


class Outlet:
    """Passes each outgoing message of one transport through its hooks, in order."""

    def __init__(self, hooks: Iterable[SendHook] = ()) -> None:
        self.hooks = [hook for hook in hooks if hook is not unchanged]
        self._earlier: list[bytes] = []

    def outgoing(self, data: bytes) -> list[bytes]:
        messages = [data]
        for hook in self.hooks:
            messages = [each for message in messages for each in hook(message, self._earlier)]
        if self.hooks:
            self._earlier.append(data)
        return messages
