"""Joins a BSSAP message that came in several SCCP DT1 messages."""

from sslab.protocols.gsm.errors import CodingError

MAX_MESSAGE = 512
"""Octets. No BSSAP message is longer."""
_DT1, _MORE_DATA = 0x06, 0x01


def has_more(sccp_message: bytes) -> bool:
    """Whether it is a DT1 with the more-data bit."""
    return len(sccp_message) > 4 and sccp_message[0] == _DT1 and bool(sccp_message[4] & _MORE_DATA)


class Reassembly:
    """For one direction of one connection."""

    def __init__(self) -> None:
        self._data = b""

    @property
    def begun(self) -> bool:
        return bool(self._data)

    def feed(self, data: bytes, *, more: bool) -> bytes:
        """Gives the whole message with its last segment, and nothing before that."""
        whole = (self._data + data)[: MAX_MESSAGE + 1]
        self._data = whole if more else b""
        if not more and len(whole) > MAX_MESSAGE:
            raise CodingError(f"its segments have more than {MAX_MESSAGE} octets, which is the limit")
        return b"" if more else whole
