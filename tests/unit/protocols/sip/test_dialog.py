import pytest

from sslab.protocols.sip.dialog import Dialog
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import parse
from tests.unit.protocols.sip.messages import request

ROUTES = ["<sip:near.test;lr>", "<sip:far.test;lr>"]


def invite(**changed):
    return parse(request("INVITE", **{"Contact": "<sip:alice@192.0.2.1>", "CSeq": "5 INVITE"} | changed))


def test_the_client_reverses_the_route_and_goes_on_counting():
    fields = [("Record-Route", ", ".join(ROUTES)), ("Contact", "<sip:bob@192.0.2.2?Subject=x>")]
    dialog = Dialog.as_client(invite(), invite().response(200, fields, tag="b"))
    ack, bye = dialog.request("ACK", sequence=5), dialog.request("BYE")
    assert (ack.cseq, bye.cseq) == ((5, "ACK"), (6, "BYE"))
    assert (bye.target, bye.values("Route")) == ("sip:bob@192.0.2.2", ROUTES[::-1])
    assert dialog.id == (bye.call_id, bye.from_.tag, bye.to.tag) == ("one@lab.test", "a", "b")


def test_the_server_keeps_the_route_and_swaps_the_parties():
    bye = Dialog.as_server(invite(Record_Route=", ".join(ROUTES)), "b").request("BYE")
    assert (bye.target, bye.values("Route")) == ("sip:alice@192.0.2.1", ROUTES)
    assert (bye.get("From"), bye.get("To")) == ("<sip:bob@lab.test>;tag=b", "<sip:alice@lab.test>;tag=a")


def test_a_strict_router_takes_the_request_uri():
    bye = Dialog.as_server(invite(Record_Route="<sip:old.test>, <sip:far.test;lr>"), "b").request("BYE")
    assert (bye.target, bye.values("Route")) == ("sip:old.test", [ROUTES[1], "<sip:alice@192.0.2.1>"])


@pytest.mark.parametrize("contact", [None, "<sip:", "*"])
def test_an_invite_needs_a_contact(contact):
    with pytest.raises(SipError, match="Contact"):
        Dialog.as_server(invite(Contact=contact), "b")


def test_only_a_usable_contact_moves_the_target():
    dialog = Dialog.as_server(invite(), "b")
    dialog.refresh_target(invite(Contact="<sip:moved.test>"))
    dialog.refresh_target(invite(Contact="<sip:"))
    assert dialog.request("BYE").target == "sip:moved.test"


def test_cseq_may_skip_but_not_go_back():
    dialog = Dialog.as_server(invite(), "b")
    dialog.admit(invite(CSeq="9 INVITE"))
    with pytest.raises(SipError) as refusal:
        dialog.admit(invite(CSeq="8 INVITE"))
    assert refusal.value.status == 500
