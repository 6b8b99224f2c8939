"""The choice of the next hop, with no socket."""

from types import SimpleNamespace

import pytest

from sslab.config.wiring import Address
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import Request
from sslab.protocols.sip.transactions import Flow
from sslab_as.route import Routes

SENDER = Flow("UDP", "192.0.2.1", 5060)


def next_hop(route, via="192.0.2.1"):
    node = SimpleNamespace(wiring={}, hosts={"as.example"})
    shell = SimpleNamespace(address=Address("192.0.2.7", 5070), own_host=lambda flow: "192.0.2.7")
    fields = [("Via", f"SIP/2.0/UDP {via}"), ("Route", f"<sip:as.example:5070;lr>, <sip:{route};lr>")]
    return Routes(node, shell).next_hop(Request.build("INVITE", "tel:+1", fields), SENDER)


def test_any_port_of_the_sender_is_allowed():
    assert next_hop("192.0.2.1:6000;transport=TCP") == Flow("TCP", "192.0.2.1", 6000)


@pytest.mark.parametrize("own", ["scscf.example", "192.0.2.2"])
def test_what_the_sender_calls_itself_leads_back_to_its_source(own):
    assert next_hop(own, via=own) == SENDER


@pytest.mark.parametrize("route", ["192.0.2.2", "127.0.0.1", "localhost", "[::1]", "other.example"])
def test_any_other_host_is_refused(route):
    with pytest.raises(SipError, match="neither the lab's CSCF"):
        next_hop(route)
