"""The lab's own names: what DNS says of them, and which service each leads to."""

import ipaddress

from sslab.config.labfile import Gba, Lab
from sslab.errors import UsageError
from sslab.protocols import dns
from sslab.protocols.httphead import Head


class Names:
    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self.address = _address(lab)
        derived = lab.model_copy(update={"gba": Gba()})
        self._xcap = {lab.naf_name, derived.naf_name}
        # With an ISIM, a UE derives the BSF's name from the whole domain, as it does the XCAP server's.
        self._bsf = {lab.bsf_name, derived.bsf_name, "bsf" + derived.naf_name.removeprefix("xcap")}
        self.web = sorted(self._xcap | self._bsf)

    def service_for(self, request: Head) -> str:
        """XCAP takes any Host, as on its own port. Where both have one name, the BSF has the path /."""
        if request.host in self._bsf and (request.host not in self._xcap or request.word(1) == "/"):
            return "bsf"
        return "xcap"

    def zone(self) -> dns.Zone:
        domain, here = self._lab.domain, dns.address(self.address)
        pcscf = f"pcscf.{domain}"
        records = {name: [here] for name in (*self.web, domain, pcscf)}
        try:
            for name in (domain, pcscf):
                for order, service, transport in ((10, "SIP+D2U", "udp"), (20, "SIP+D2T", "tcp")):
                    records[name].append(dns.naptr(order, service, f"_sip._{transport}.{name}"))
                    records[f"_sip._{transport}.{name}"] = [dns.srv(self._lab.ports.sip, pcscf)]
            return {dns.encode_name(name): each for name, each in records.items()}
        except dns.DnsError as error:
            raise UsageError(f"{error}; choose a shorter domain") from None


def _address(lab: Lab) -> str:
    host = lab.advertise or lab.bind
    try:
        if not ipaddress.ip_address(host).is_unspecified:
            return host
    except ValueError:
        pass
    raise UsageError(f"the lab's DNS cannot give a phone {host}: set `advertise` to the lab's IP address")
