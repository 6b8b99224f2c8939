"""Labs whose files name an application server, a gateway or an ISDN port."""

import socket

import pytest

from sslab.config.wiring import Address
from sslab_runner.leases import new_subscription
from tests.support.lab import DOMAIN, RunningLab, sslab
from tests.support.parties import Party, Phone
from tests.support.sip import SipPeer, identity

WITH_SERVER = """
application_server: 127.0.0.1:{port}
advertise: lab.example
subscribers:
  - {{name: a, number: "+15550001", imsi: "001010000000011", sip_auth: giba}}
  - {{name: b, number: "+15550002", imsi: "001010000000012", sip_auth: giba}}
"""


async def test_an_application_server_named_in_the_lab_file_gets_both_sides(tmp_path):
    async with SipPeer(Address("127.0.0.1", 9)) as server:
        (tmp_path / "lab.yaml").write_text(WITH_SERVER.format(port=server.port))
        with RunningLab(tmp_path, tmp_path / "lab.yaml") as lab:
            server.socket.connect(tuple(lab["sip"]))
            async with Party(lab["sip"]) as a, Party(lab["sip"]) as b:
                for peer, name in ((a, "a"), (b, "b")):
                    subscription = new_subscription(name)
                    subscription.subscriber.name = name
                    peer.identity = identity(subscription)
                    await peer.register(subscription)
                a.invite("tel:+15550002")
                for served in (f"<{a.identity}>;sescase=orig", f"<{b.identity}>;sescase=term"):
                    request = await server.expect("INVITE")
                    assert request.get("P-Served-User") == f"{served};regstate=reg"
                    server.send(request.response(100))
                    assert request.pop("Route") == f"<sip:127.0.0.1:{server.port};lr>"
                    request.push("Via", f"SIP/2.0/UDP {server.sent_by};branch=z9hG4bK{served[-4:]}")
                    server.send(request)
                offered = await b.expect("INVITE")
                assert offered.values("Record-Route") == [f"<sip:lab.example:{lab['sip'].port};lr>"]

                silence = await a.final(a.invite("tel:+15550002"))
                assert (silence.status, "application server" in silence.get("Warning")) == (503, True)


WITH_ACCESS = """
ports: {{sip: 0, isc: 0, xcap: 0, bsf: 0, web: 0, control: 0}}
subscribers:
  - {{name: pbx, number: "+15550103", imsi: "001010000000003", isdn: {{port: {port}}}}}
  - {{name: bob, number: "+15550102", imsi: "001010000000002", sip_auth: digest, password: b}}
"""


@pytest.fixture
def held():
    with socket.socket(type=socket.SOCK_DGRAM) as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound


def test_a_port_in_use_is_named(tmp_path, held):
    port = held.getsockname()[1]
    (tmp_path / "lab.yaml").write_text(WITH_ACCESS.format(port=port))
    done = sslab("up", "--config", "lab.yaml", "--data", "data", cwd=tmp_path)
    assert done.returncode == 2
    assert f"port {port} (isdn.port of pbx) is in use" in done.stderr
    assert "Traceback" not in done.stderr


async def test_somebody_elses_gateway(tmp_path, held):
    """The lab leaves the access's port alone, which is why it starts."""
    bob = new_subscription("bob")
    bob.subscriber.name, bob.subscriber.imsi, bob.password = "bob", "001010000000002", "b"
    async with Party(Address(*held.getsockname())) as gateway:
        config = tmp_path / "lab.yaml"
        config.write_text(
            WITH_ACCESS.format(port=held.getsockname()[1]) + f"isdn_gateway: {gateway.sent_by}\n"
        )
        with RunningLab(tmp_path, config) as lab:
            gateway.socket.connect(tuple(lab["sip"]))
            async with Phone(lab["sip"], bob) as phone:
                assert (await phone.register(bob)).status == 200
                phone.invite("tel:+15550103")
                assert (await gateway.offered()).target == f"sip:+15550103@{DOMAIN};user=phone"
                gateway.invite(phone, headers={"P-Asserted-Identity": "<tel:+15550103>"})
                assert f"<sip:pbx@{DOMAIN}>" in (await phone.offered()).values("P-Asserted-Identity")
                claim = gateway.invite("tel:+15550103", headers={"P-Asserted-Identity": "<tel:+15550102>"})
                assert (await gateway.final(claim)).status == 403
