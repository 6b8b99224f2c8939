"""`sslab doctor`: is a running lab ready for a phone? It contacts the control port and the lab's address."""

import asyncio
import ipaddress
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress

import grpc

from sslab.config.wiring import DOCTOR_AGENT, EDGE, WILDCARDS, Address, is_loopback
from sslab.errors import LabError
from sslab.net.access import Access
from sslab.text import printable
from sslab.v1 import edge_pb2, hss_pb2, tap_pb2
from sslab.v1.cscf_pb2 import DescribeSecurityRequest, ListBindingsRequest
from sslab.v1.edge_pb2_grpc import EdgeServiceStub, ExaminationServiceStub
from sslab.v1.tap_pb2_grpc import TapServiceStub
from sslab_cli import probes, remote
from sslab_runner.lab import LabClient

PHONE_PORTS = {"dns": 53, "http": 80, "https": 443, "sip": 5060}
_HOME_DOMAIN = re.compile(r"ims\.mnc([0-9]{3})\.mcc([0-9]{3})\.3gppnetwork\.org")
_PHONE_ON = "set `phone: true` in the lab file, or use `make up PROFILES=phone`"


def doctor(control: str, subscriber: str | None, wait: int) -> int:
    """Returns the exit status: 1 if there is a fault."""
    try:
        return remote.use(control, lambda lab: Doctor(lab).examine(subscriber, wait))
    except asyncio.CancelledError:
        return 130


def home_domains(imsi: str) -> list[str]:
    """The home domains for an MNC of two digits and of three. A phone's card says which it uses."""
    return [f"ims.mnc{imsi[3:end]:0>3}.mcc{imsi[:3]}.3gppnetwork.org" for end in (5, 6)]


class Doctor:
    def __init__(self, lab: LabClient) -> None:
        self._lab = lab
        self._about = lab.about
        self._ports = {port.name: port.number for port in lab.about.ports}
        self._examination = ExaminationServiceStub(lab.channel)
        self._serving: set[str] = set()
        self._faults = 0

    async def examine(self, key: str | None, wait: int) -> int:
        inside = await self._examination.Examine(edge_pb2.ExamineRequest())
        self._check_services(dict(inside.healthy))
        edge = edge_pb2.DescribeEdgeResponse()
        if EDGE in self._serving:
            edge = await EdgeServiceStub(self._lab.channel).DescribeEdge(edge_pb2.DescribeEdgeRequest())
        if self._check_address(inside.bind):
            await self._check_wire(edge.authority)
        if "cscf" in self._serving:
            await self._check_ipsec()
        if "hss" in self._serving and (subscriber := await self._check_subscriber(key)):
            await self._check_sim(subscriber)
            self._check_imsi(subscriber)
            if "cscf" in self._serving:
                await self._check_registration(subscriber.name, wait)
        if EDGE in self._serving:
            self._report_arrivals({each.kind: each for each in edge.arrivals})
        print(f"\n{self._faults} to mend" if self._faults else "\nno fault found in the lab")
        return 1 if self._faults else 0

    def _ok(self, check: str, found: str) -> None:
        _print_result("ok", check, found)

    def _fault(self, check: str, found: str, mend: str) -> None:
        self._faults += 1
        _print_result("FAULT", check, found, f"mend: {mend}")

    def _note(self, check: str, found: str, advice: str) -> None:
        """Reports something that is no fault of the lab: it may be intended, or lie in the phone or core."""
        _print_result("note", check, found, advice)

    def _check_services(self, healthy: dict[str, bool]) -> None:
        self._serving = {name for name, well in healthy.items() if well}
        if down := sorted(healthy.keys() - self._serving):
            self._fault("services", f"not serving: {', '.join(down)}", "read their logs, and restart the lab")
        else:
            self._ok("services", f"all {len(healthy)} are serving")
        if EDGE not in healthy:
            self._fault("services", "the lab has no DNS, port 80 or TLS", _PHONE_ON)
        if "cscf" not in healthy:
            self._fault("services", "the lab has no P-CSCF", "start it without the profile ut")

    def _check_address(self, bind: str) -> bool:
        """Whether there is an address to probe."""
        host = self._about.advertised_host
        found = f"bound to {bind}, advertises {host or 'nothing'}"
        mend = "set `bind` (in containers, PHONE_ADDRESS) to an IP address that the core routes to"
        try:
            ipaddress.ip_address(host)
        except ValueError:
            self._fault("address", f"{found}: a phone needs an IP address", f"{mend}, or `advertise`")
            return False
        if is_loopback(host) or is_loopback(bind):
            self._fault("address", f"{found}: no phone reaches loopback", mend)
        elif bind not in WILDCARDS and bind != host:
            self._note("address", found, "that works only if something forwards the ports between the two")
        else:
            self._ok("address", found)
        return is_loopback(host) or not is_loopback(bind)

    async def _check_wire(self, authority: str) -> None:
        about = self._about
        web = (about.naf_name, about.bsf_name)
        if authority:
            await self._check_port("dns", self._check_names)
            await self._check_port(
                "http", lambda at: _all_succeed("XCAP and BSF", *(probes.http(at, name) for name in web))
            )
            await self._check_port(
                "https",
                lambda at: _all_succeed(
                    "XCAP and BSF, with a certificate of the test CA for both names",
                    *(probes.http(at, name, authority) for name in web),
                ),
            )
        if "cscf" in self._serving:
            await self._check_port(
                "sip",
                lambda at: _all_succeed(
                    "UDP and TCP", *(probes.sip(at, about.domain, tcp=tcp) for tcp in (False, True))
                ),
            )

    async def _check_port(self, key: str, probe: Callable[[Address], Awaitable[str]]) -> None:
        address, usual = Address(self._about.advertised_host, self._ports[key]), PHONE_PORTS[key]
        try:
            self._ok(key, f"{address} answers: {await probe(address)}")
        except probes.Untrusted as error:
            mend = "check both clocks and that no other server has the port; a restart renews the certificate"
            self._fault(key, f"{address} has a certificate that does not verify: {error}", mend)
        except probes.ProbeFailed as error:
            mend = "check that the advertised address is the lab's, and that the firewall admits this port"
            self._fault(key, f"{address}: {error}", mend)
        if address.port != usual:
            self._fault(key, f"the port is {address.port}", f"set ports.{key} to {usual}, where a phone goes")

    async def _check_names(self, server: Address) -> str:
        about = self._about
        names = (about.domain, f"pcscf.{about.domain}", about.naf_name, about.bsf_name)
        for name in names:
            for tcp in (False, True):
                if (found := await probes.resolve(server, name, tcp=tcp)) != [server.host]:
                    raise probes.ProbeFailed(f"{name} resolves to {', '.join(found) or 'nothing'}")
        return "the domain, P-CSCF, XCAP and BSF resolve to it, over UDP and TCP"

    async def _check_ipsec(self) -> None:
        if why := (await self._lab.registrations.DescribeSecurity(DescribeSecurityRequest())).no_ipsec:
            self._fault("ipsec", "a phone registers only with IPsec, which the P-CSCF does not offer", why)
        else:
            self._ok("ipsec", "on, and the P-CSCF has what it needs")

    async def _check_subscriber(self, key: str | None) -> hss_pb2.Subscriber | None:
        store = self._lab.subscribers
        if key:
            try:
                return (await store.GetSubscriber(hss_pb2.GetSubscriberRequest(key=key))).subscriber
            except LabError as error:
                found = str(error)
        elif listed := (await store.ListSubscribers(hss_pb2.ListSubscribersRequest(limit=1))).subscribers:
            return listed[0]
        else:
            found = "the lab has no subscriber"
        self._fault("sim", found, "add the phone's subscriber, with its IMSI and `sim`, to the lab file")
        return None

    async def _check_sim(self, subscriber: hss_pb2.Subscriber) -> None:
        name = subscriber.name
        if not (await self._examination.ExamineSim(edge_pb2.ExamineSimRequest(subscriber=name))).present:
            self._fault("sim", f"{name} has no SIM", "give the subscriber `sim`, with the card's K and OPc")
        elif subscriber.sip_auth == hss_pb2.SIP_AUTH_DIGEST:
            self._fault("sim", f"{name} registers with a password", "set the subscriber's `sip_auth` to aka")
        else:
            self._ok("sim", f"{name} has a SIM; only a challenge shows whether its keys are the card's")

    def _check_imsi(self, subscriber: hss_pb2.Subscriber) -> None:
        domain, derived = self._about.domain, home_domains(subscriber.imsi)
        choice = " or, if the MNC has three digits, ".join(dict.fromkeys(derived))
        if domain in derived:
            self._ok("imsi", f"{subscriber.imsi} has the MCC and MNC of {domain}")
        elif _HOME_DOMAIN.fullmatch(domain):
            self._fault("imsi", f"{subscriber.imsi} is not of {domain}", f"set `domain` to {choice}")
        else:
            self._note("imsi", f"only an ISIM can name {domain}", f"for a USIM, set `domain` to {choice}")

    async def _check_registration(self, name: str, wait: int) -> None:
        bindings = (await self._lab.registrations.ListBindings(ListBindingsRequest(subscriber=name))).bindings
        if bindings:
            self._ok("arrivals", f"{name} is registered at {bindings[0].contact}")
        elif not wait:
            self._note("arrivals", f"{name} is not registered", "--wait 60 listens for the phone's SIP")
        elif event := await self._next_sip(name, wait):
            found = f"SIP from {event.source.host}: {event.summary}"
            if event.subscriber:
                self._ok("arrivals", found)
            else:
                self._fault("arrivals", f"{found}, of no known subscriber", "give the lab the card's IMSI")
        else:
            advice = "check that the phone has a session on the APN ims, and that the core names the P-CSCF"
            self._note("arrivals", f"no SIP of {name}'s within {wait} s", advice)

    async def _next_sip(self, name: str, wait: int) -> tap_pb2.WireEvent | None:
        wanted = tap_pb2.WatchFilter(subscribers=[name], services=["cscf"], strays=True)
        call = TapServiceStub(self._lab.channel).Watch(metadata=Access.from_environment().metadata)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await call.write(tap_pb2.WatchRequest(serial=1, filter=wanted))
                    async for response in call:
                        if response.serial:
                            _print_result("", "", f"listening for {wait} s: switch flight mode on and off")
                        for event in response.events:
                            if event.received and DOCTOR_AGENT.encode() not in event.payload:
                                return event
        except grpc.aio.AioRpcError as error:
            raise LabError(f"cannot watch the P-CSCF: {error.details()}") from None
        finally:
            call.cancel()
        return None

    def _report_arrivals(self, seen: dict[str, edge_pb2.Arrivals]) -> None:
        advice = {
            "dns refused": "the lab answers only for its own names; if this is one, set `domain` to fit",
            "tls failed": "a phone must trust the test CA (`sslab ca`), and have TLS 1.2 or later",
        }
        for kind, each in sorted(seen.items()):
            found = f"{kind}: {each.count}, the latest from {each.source}: {each.summary}"
            if kind in advice:
                self._note("arrivals", found, advice[kind])
            else:
                self._ok("arrivals", found)
        if not seen:
            check = "check that the core gives the lab as DNS server, and the routes both ways"
            self._note("arrivals", "nothing has come to the DNS, HTTP or TLS port", check)
        elif "xcap" not in seen:
            check = "change a call setting on the phone; its Ut APN must be up, and Ut switched on"
            self._note("arrivals", "no XCAP request has come", check)


async def _all_succeed(success: str, *attempts: Awaitable[None]) -> str:
    for outcome in await asyncio.gather(*attempts, return_exceptions=True):
        if outcome:
            raise outcome
    return success


def _print_result(mark: str, check: str, found: str, advice: str = "") -> None:
    print(f"{mark:<6}{check:<10}{printable(found, limit=500)}", flush=True)
    if advice:
        print(f"{'':<16}{advice}")
