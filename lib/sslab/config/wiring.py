"""Which services a lab has, and where their gRPC sides listen."""

import ipaddress
import os
from dataclasses import dataclass
from typing import NamedTuple

from sslab.errors import UsageError


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, what: str) -> "Address":
        host, _, port = text.rpartition(":")
        if not host or not (port.isascii() and port.isdigit() and 0 < int(port[:6]) < 65536):
            raise UsageError(f"{what} must be HOST:PORT, such as 127.0.0.1:50051, not {text!r}")
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Service:
    grpc_port: int
    """Used when nothing names another."""
    ports: tuple[str, ...] = ()
    """Its keys under `ports` in the lab file."""
    tapped: bool = True
    """Whether subscribers' messages pass through it."""
    needs: tuple[str, ...] = ()
    """What it cannot work without, beside the collector and the subscriber store."""
    replicable: bool = False
    """Whether all its state is in its database."""


SERVICES = {
    "collector": Service(50051, ("control", "web"), tapped=False, replicable=True),
    "hss": Service(50052, tapped=False, replicable=True),
    "xcap": Service(50053, ("xcap",), replicable=True),
    "bsf": Service(50054, ("bsf",), replicable=True),
    "cscf": Service(50055, ("sip",)),
    "as": Service(50056, ("isc",), needs=("xcap",)),
    "agcf": Service(50057, ("isdn",), needs=("cscf",)),
    "msc": Service(50058, ("a_interface",), needs=("xcap",)),
}

EDGE = "edge"
"""The service that a lab has only for a phone: DNS, and XCAP and BSF on ports 80 and 443."""
ALL_SERVICES = SERVICES | {
    EDGE: Service(50059, ("dns", "http", "https"), tapped=False, needs=("xcap", "bsf"))
}

# By these the edge tells the probes of `sslab doctor` from a phone's requests.
DOCTOR_AGENT = "sslab-doctor"
DOCTOR_QUERY_ID = 0xD0C7

Wiring = dict[str, Address]
"""The gRPC address of each service that the lab runs."""

WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def reachable(host: str) -> str:
    """The address by which this machine reaches what is bound to `host`."""
    return WILDCARDS.get(host, host)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def wiring_from_environment(control: Address | None = None, *, phone: bool = False) -> Wiring:
    """The services that SSLAB_ADDRESS_<SERVICE> variables name; with none, every service on loopback."""
    variables = {name: f"SSLAB_ADDRESS_{name.upper()}" for name in ALL_SERVICES}
    named = {
        name: Address.parse(text, each) for name, each in variables.items() if (text := os.environ.get(each))
    }
    if not named:
        services = ALL_SERVICES if phone else SERVICES
        wiring = {name: Address("127.0.0.1", service.grpc_port) for name, service in services.items()}
        return wiring | ({"collector": control} if control else {})
    if missing := [variables[name] for name in ("collector", "hss") if name not in named]:
        raise UsageError(f"{missing[0]} is not set; give the address of every service that the lab has")
    return named
