"""The messages between a mobile and the MSC, read from the frames on the tap."""

from dataclasses import dataclass

from sslab.protocols.gsm import bssap, ipa, l3, mm, rr, sccp
from sslab.protocols.gsm.elements import title
from sslab.protocols.gsm.errors import CodingError
from sslab.protocols.gsm.message import Protocol
from sslab.v1.tap_pb2 import PROTOCOL_IPA, WireEvent

_INCIDENTAL = (
    mm.IdentityResponse,
    mm.TmsiReallocationComplete,
    mm.ImsiDetachIndication,
    bssap.ClassmarkUpdate,
    bssap.ClearComplete,
    bssap.Confusion,
)
"""What a mobile or its BSC may send at any time."""


@dataclass(frozen=True)
class Seen:
    position: int
    event: WireEvent
    message: object
    """A CodingError for a layer 3 message that cannot be read."""

    def __str__(self) -> str:
        if isinstance(self.message, CodingError):
            return f"a malformed message: {self.message}"
        cause = getattr(self.message, "cause", None)
        return title(type(self.message)) + ("" if cause is None else f" with cause {cause}")


class Transcript:
    """A case reads every message of the mobile's in turn, and of the MSC's only those that it awaits."""

    def __init__(self, events: list[WireEvent], subscriber: str) -> None:
        self.position = 0
        """Just after the last message that was taken."""
        self._events = events
        self._subscriber = subscriber
        self._messages: list[Seen] = []
        self._decoded = 0
        self._unread = 0

    def skip_to(self, position: int) -> None:
        self.position = self._unread = position

    def take(self, seen: Seen) -> None:
        self.position = max(self.position, seen.position + 1)
        if seen.event.received:
            self._unread = seen.position + 1

    def unread(self) -> Seen | None:
        """The mobile's next message."""
        mobiles = (each for each in self._since(self._unread) if each.event.received)
        return next((each for each in mobiles if not isinstance(each.message, _INCIDENTAL)), None)

    def first(self, *kinds: type, uplink: bool = False) -> Seen | None:
        later = (each for each in self._since(self.position) if each.event.received == uplink)
        return next((each for each in later if isinstance(each.message, kinds)), None)

    def _since(self, start: int) -> list[Seen]:
        for position, event in enumerate(self._events[self._decoded :], self._decoded):
            own = event.protocol == PROTOCOL_IPA and event.subscriber == self._subscriber
            if own and (message := read(event)):
                self._messages.append(Seen(position, event, message))
        self._decoded = len(self._events)
        return [each for each in self._messages if each.position >= start]


def read(event: WireEvent) -> object | None:
    """The innermost message; None for what no case judges, such as a measurement or a short message."""
    try:
        frame = ipa.decode(event.payload)
        data = getattr(sccp.decode(frame.payload), "data", b"") if frame.stream == ipa.SCCP else b""
        message = bssap.decode(data)
    except CodingError:
        return None
    if not isinstance(message, bssap.Dtap | bssap.CompleteLayer3):
        return message
    if isinstance(message, bssap.Dtap) and message.sapi:
        return None
    try:
        inner = l3.decode(message.l3, uplink=event.received)
    except CodingError as error:
        judged = message.l3 and message.l3[0] & 0xF in (Protocol.MM, Protocol.CC, Protocol.SS)
        return error if judged else None
    return None if isinstance(inner, rr.CipheringModeComplete) else inner
