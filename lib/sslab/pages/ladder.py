"""Wire events as the arrows of a ladder diagram."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from sslab.config.wiring import Address
from sslab.pages import gsm, isdn
from sslab.pages.fields import Field, group
from sslab.v1 import tap_pb2
from sslab.v1.tap_pb2 import WireEvent

MAX_PAYLOAD = 16_384
"""How many octets of a message a page shows."""

_PROTOCOLS = {
    tap_pb2.PROTOCOL_HTTP: "HTTP",
    tap_pb2.PROTOCOL_SIP: "SIP",
    tap_pb2.PROTOCOL_LAPD: "ISDN",
    tap_pb2.PROTOCOL_IPA: "GSM",
}
BINARY = (tap_pb2.PROTOCOL_LAPD, tap_pb2.PROTOCOL_IPA)
_DOCUMENT = re.compile(r"/\S*?/simservs\.xml(/~~/simservs(?=/))?")
_DOMAIN = re.compile(r"@[^\s;]+|;user=phone|(?<=^REGISTER) .*")


class Ladder:
    """Names the two ends of each message. A lifeline in brackets is a network element."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def learn(self, event: WireEvent) -> None:
        """An address that one message names keeps that name in those that do not."""
        if event.peer:
            self._names[_address(event.source if event.received else event.destination)] = event.peer

    def arrow(self, event: WireEvent, *, decoded: bool = True) -> dict[str, Any]:
        """HTTP and SIP are text, which the page takes apart when it is asked to."""
        source, destination = _address(event.source), _address(event.destination)
        near = event.subscriber if event.service == "runner" and event.subscriber else f"[{event.service}]"
        far = event.peer or self._unnamed(event, source if event.received else destination)
        arrow = {
            "from": far if event.received else near,
            "to": near if event.received else far,
            "route": f"{source} \N{RIGHTWARDS ARROW} {destination}" + (" in ESP" if event.spi else ""),
            "protocol": _PROTOCOLS.get(event.protocol, "data"),
            "label": _label(event),
            "ms": event.time_unix_nano / 1e6,
            "size": len(event.payload),
        }
        if event.findings:
            arrow["findings"] = list(event.findings)
        if event.outcome.reason:
            arrow["reason"] = event.outcome.reason
        if decoded and event.protocol in BINARY:
            arrow["layers"] = _layers(event.protocol, event.payload, event.received)
        return arrow

    def _unnamed(self, event: WireEvent, address: str) -> str:
        if event.protocol in (tap_pb2.PROTOCOL_HTTP, tap_pb2.PROTOCOL_IPA):
            # Each connection has a new port, and one link carries many mobiles.
            return event.subscriber or address.rpartition(":")[0]
        return self._names.get(address, address)


def _address(endpoint: tap_pb2.Endpoint) -> str:
    return str(Address(endpoint.host, endpoint.port))


def _label(event: WireEvent) -> str:
    """The summary, without what every message of a case repeats."""
    if event.protocol == tap_pb2.PROTOCOL_HTTP:
        path = unquote(event.summary.partition("?xmlns")[0])
        return _DOCUMENT.sub(lambda found: "…" if found[1] else "simservs.xml", path, 1)
    return _DOMAIN.sub("", event.summary) if event.protocol == tap_pb2.PROTOCOL_SIP else event.summary


@lru_cache(maxsize=1024)
def _layers(protocol: int, payload: bytes, uplink: bool) -> Sequence[Field]:
    layers = isdn.layers(payload) if protocol == tap_pb2.PROTOCOL_LAPD else gsm.layers(payload, uplink)
    return group("", "", layers).children
