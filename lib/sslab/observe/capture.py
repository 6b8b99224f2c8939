"""Writes wire events as a pcapng file.

Each frame is an exported PDU: a message with tags that name its dissector, addresses and ports.
So Wireshark decodes it whatever the ports, and the lab invents no IP or TCP header.
"""

import ipaddress
import struct
from collections.abc import Sequence

from sslab.text import printable
from sslab.v1 import tap_pb2

_DISSECTORS = {
    tap_pb2.PROTOCOL_HTTP: b"http",
    tap_pb2.PROTOCOL_SIP: b"sip",
    tap_pb2.PROTOCOL_LAPD: b"lapd",
}
# The IPA dissector has no name, so its frames name its entry in the table of TCP ports.
_TCP_PORTS = {tap_pb2.PROTOCOL_IPA: 5000}
_PORT_TYPES = {tap_pb2.TRANSPORT_TCP: 2, tap_pb2.TRANSPORT_UDP: 3}

# Wireshark takes a file with a longer frame for damaged.
MAX_FRAME = 262_144
MAX_COMMENTS = 100

_LINKTYPE_UPPER_PDU = 252
_SECTION_HEADER, _INTERFACE_DESCRIPTION, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_END, _OPT_COMMENT, _SHB_USERAPPL, _IF_TSRESOL = 0, 1, 4, 9
_NANOSECONDS = b"\x09"
_TAG_DISSECTOR, _TAG_PORT_TYPE, _TAG_SOURCE_PORT, _TAG_DESTINATION_PORT = 12, 24, 25, 26
_TAG_TABLE, _TAG_TABLE_ENTRY = 14, 32
_TAG_SOURCE = {4: 20, 6: 22}
_TAG_DESTINATION = {4: 21, 6: 23}


def pcapng(events: Sequence[tap_pb2.WireEvent]) -> bytes:
    """One frame for each event, in order, with the event's findings as packet comments."""
    section = struct.pack(">IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1) + _options((_SHB_USERAPPL, b"sslab"))
    interface = struct.pack(">HHI", _LINKTYPE_UPPER_PDU, 0, MAX_FRAME) + _options((_IF_TSRESOL, _NANOSECONDS))
    blocks = [_block(_SECTION_HEADER, section), _block(_INTERFACE_DESCRIPTION, interface)]
    return b"".join(blocks + [_block(_ENHANCED_PACKET, _packet(event)) for event in events])


def _packet(event: tap_pb2.WireEvent) -> bytes:
    frame = _tags(event) + event.payload
    kept = frame[:MAX_FRAME]
    header = struct.pack(">IQII", 0, max(event.time_unix_nano, 0), len(kept), len(frame))
    comments = [(_OPT_COMMENT, printable(text, 2000).encode()) for text in event.findings[:MAX_COMMENTS]]
    return header + _padded(kept) + _options(*comments)


def _tags(event: tap_pb2.WireEvent) -> bytes:
    # A tag's length counts its padding, unlike an option's.
    if event.protocol in _TCP_PORTS:
        tags = [
            (_TAG_TABLE, _padded(b"tcp.port")),
            (_TAG_TABLE_ENTRY, _TCP_PORTS[event.protocol].to_bytes(4)),
        ]
    else:
        tags = [(_TAG_DISSECTOR, _padded(_DISSECTORS.get(event.protocol, b"data")))]
    for endpoint, by_version in (event.source, _TAG_SOURCE), (event.destination, _TAG_DESTINATION):
        if address := _address(endpoint.host):
            tags.append((by_version[address.version], address.packed))
    if event.transport in _PORT_TYPES:
        tags += [
            (_TAG_PORT_TYPE, _PORT_TYPES[event.transport].to_bytes(4)),
            (_TAG_SOURCE_PORT, event.source.port.to_bytes(4)),
            (_TAG_DESTINATION_PORT, event.destination.port.to_bytes(4)),
        ]
    return _options(*tags)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, ipaddress.IPv6Address) else address


def _block(kind: int, body: bytes) -> bytes:
    length = (len(body) + 12).to_bytes(4)
    return kind.to_bytes(4) + length + body + length


def _options(*options: tuple[int, bytes]) -> bytes:
    """In a big-endian file, options and exported-PDU tags are laid out alike."""
    return b"".join(struct.pack(">HH", code, len(v)) + _padded(v) for code, v in (*options, (_END, b"")))


def _padded(value: bytes) -> bytes:
    return value + bytes(-len(value) % 4)
