"""The four security associations of one authentication (TS 33.203 7.1), and the flows over them."""

from typing import Any, Self

from sslab.protocols.esp import Association
from sslab.protocols.sip.sec_agree import End, Offer
from sslab.protocols.sip.transactions import Flow


class Pair:
    """The two associations between one side's client port and the other's server port."""

    def __init__(
        self, owner: "Associations", ports: tuple[int, int], inbound: Association, outbound: Association
    ) -> None:
        self.owner = owner
        self.own = (owner.own_host, ports[0])
        self.far = (owner.far_host, ports[1])
        self.inbound = inbound
        self.outbound = outbound
        self.inner_port = 0
        """The port that the kernel's end of the pair's TCP connection has on the TUN device."""


class Associations:
    def __init__(self, own_host: str, own: End, far_host: str, offer: Offer, ck: bytes, ik: bytes) -> None:
        """`offer` is the far side's, with the algorithms that were chosen."""
        self.own_host, self.own = own_host, own
        self.far_host, self.far = far_host, offer.end
        self.alias = ""
        """The far side's address on the TUN device. Empty unless the associations are installed."""

        def pair(ports: tuple[int, int], *spis: int) -> Pair:
            return Pair(self, ports, *(Association(spi, offer.alg, offer.ealg, ck, ik) for spi in spis))

        self.client = pair((own.port_c, self.far.port_s), own.spi_c, self.far.spi_s)
        self.server = pair((own.port_s, self.far.port_c), own.spi_s, self.far.spi_c)

    @property
    def address(self) -> tuple[str, int]:
        """The far side's server port, which stays the same when the keys change."""
        return self.client.far


class Protected(Flow):
    """A flow over ESP. It equals the plain flow to the far side's server port, whichever pair it uses."""

    pair: Pair

    @classmethod
    def over(cls, transport: str, pair: Pair) -> Self:
        flow = cls(transport, *pair.owner.address)
        flow.pair = pair
        return flow

    def _replace(self, **changes: Any) -> Self:
        """No header field can send a response elsewhere."""
        return self
