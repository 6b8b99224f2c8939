"""What a UE is provisioned with."""

from dataclasses import dataclass, field

from sslab.protocols.aka import Usim


@dataclass(frozen=True)
class UtTls:
    """Where XCAP and BSF are over TLS, and whom to trust there."""

    origin: str
    naf_name: str
    authority: str = field(repr=False)
    """The CA's certificate, as PEM."""


@dataclass(frozen=True)
class UtSettings:
    xcap_root: str
    bsf_url: str
    bsf_name: str
    impi: str
    impu: str
    password: str = field(repr=False)
    usim: Usim = field(repr=False)
    tls: UtTls | None = None
    """If given, its origin replaces the origins of `xcap_root` and `bsf_url`."""
