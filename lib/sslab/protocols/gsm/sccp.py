"""The SCCP messages of the A interface. A reference is a number of 24 bits; `data` is BSSAP."""

from dataclasses import dataclass, fields
from functools import lru_cache

from sslab.protocols.gsm import adapter
from sslab.protocols.gsm.errors import CodingError

BSSAP_SSN = 254


def address(point_code: int, ssn: int = BSSAP_SSN) -> bytes:
    """Routed on the subsystem number."""
    return b"\x43" + point_code.to_bytes(2, "little") + bytes([ssn])


MSC_ADDRESS, BSC_ADDRESS = address(185), address(187)
"""Osmocom's default point codes, 0.23.1 and 0.23.3."""


@dataclass(frozen=True)
class ConnectionRequest:
    source: int
    called: bytes
    calling: bytes = b""
    data: bytes = b""


@dataclass(frozen=True)
class ConnectionConfirm:
    destination: int
    source: int
    data: bytes = b""


@dataclass(frozen=True)
class ConnectionRefused:
    destination: int
    cause: int = 0


@dataclass(frozen=True)
class Released:
    destination: int
    source: int
    cause: int = 0


@dataclass(frozen=True)
class ReleaseComplete:
    destination: int
    source: int


@dataclass(frozen=True)
class Data:
    """DT1."""

    destination: int
    data: bytes


@dataclass(frozen=True)
class UnitData:
    called: bytes
    calling: bytes
    data: bytes


@dataclass(frozen=True)
class InactivityTest:
    destination: int
    source: int


Message = (
    ConnectionRequest
    | ConnectionConfirm
    | ConnectionRefused
    | Released
    | ReleaseComplete
    | Data
    | UnitData
    | InactivityTest
)

_CLASSES: dict[int, type[Message]] = {
    0x01: ConnectionRequest,
    0x02: ConnectionConfirm,
    0x03: ConnectionRefused,
    0x04: Released,
    0x05: ReleaseComplete,
    0x06: Data,
    0x09: UnitData,
    0x10: InactivityTest,
}
_TYPES = {cls: kind for kind, cls in _CLASSES.items()}
_NUMBERS = {"source": "SrcLocalRef", "destination": "DstLocalRef"}
_OCTETS = {"called": "CalledPartyAddr", "calling": "CallingPartyAddr", "data": "Data"}
_CONNECTION_ORIENTED = 2
_DT1_HEAD = 7


def _parameters(cls: type[Message]) -> dict[str, str]:
    names = _NUMBERS | _OCTETS | {"cause": "RelCause" if cls is Released else "RefCause"}
    return {each.name: names[each.name] for each in fields(cls)}


def _write_dt1(message: Data) -> bytes | None:
    """Most messages are DT1, whose usual form needs no pycrate: unsegmented, with its data next."""
    if not (0 < len(message.data) <= 255 and 0 <= message.destination < 1 << 24):
        return None
    head = bytes([_TYPES[Data], *message.destination.to_bytes(3), 0, 1, len(message.data)])
    return head + message.data


def encode(message: Message) -> bytes:
    if isinstance(message, Data) and (usual := _write_dt1(message)):
        return usual
    values = {name: getattr(message, field) for field, name in _parameters(type(message)).items()}
    if isinstance(message, ConnectionRequest | ConnectionConfirm | InactivityTest):
        values["ProtocolClass"] = _CONNECTION_ORIENTED
    return adapter.write_sccp(_TYPES[type(message)], {k: v for k, v in values.items() if v != b""})


def decode(data: bytes) -> Message:
    usual = Data(int.from_bytes(data[1:4]), data[_DT1_HEAD:])
    return usual if _write_dt1(usual) == data else _decode(data)


@lru_cache(maxsize=256)  # The device, the judge and the report each read the same message.
def _decode(data: bytes) -> Message:
    if not data:
        raise CodingError("the SCCP message is empty")
    if data[0] not in _CLASSES:
        raise CodingError(f"SCCP message type {data[0]:#04x} is not supported")
    cls, found = _CLASSES[data[0]], adapter.read_sccp(data)
    values: adapter.Values = {
        field: found.get(name, b"") if field in _OCTETS else int.from_bytes(found[name])
        for field, name in _parameters(cls).items()
    }
    return cls(**values)
