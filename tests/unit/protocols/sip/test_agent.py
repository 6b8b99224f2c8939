import pytest

from sslab.protocols.sip.outgoing import initial_request
from tests.unit.protocols.sip.network import Network, replying
from tests.unit.protocols.sip.parties import Party, assert_nothing_left, settle


@pytest.mark.parametrize(
    ("method", "headers", "status", "field"),
    [
        ("OPTIONS", [], 200, "Allow"),
        ("MESSAGE", [], 405, "Allow"),
        ("OPTIONS", [("Require", "100rel, x-odd")], 420, "Unsupported"),
        ("BYE", [], 481, "Warning"),
        ("PRACK", [], 481, "Warning"),
        ("INVITE", [], 400, "Warning"),
    ],
)
def test_a_request_outside_any_dialog(method, headers, status, field):
    network = Network()
    party, far = Party(network), network.add()
    far.ask(method, party, headers)
    settle(network)
    assert far.statuses == [status]
    assert field in far.responses[0]
    assert_nothing_left(network, party)


def test_a_request_of_an_unknown_dialog_gets_481():
    network = Network()
    party, far = Party(network), network.add()
    invite = initial_request("INVITE", "sip:a@lab.test", "sip:b@lab.test", [("To", "<sip:a@lab.test>;tag=x")])
    far.layer.request(invite, party.flow, far.responses.append)
    settle(network)
    assert far.statuses == [481]


@pytest.mark.parametrize("method", ["INVITE", "MESSAGE"])
def test_a_407_is_answered_once(method):
    network = Network()
    party, proxy = Party(network), network.add(replying(407))
    party.agent.credentials = lambda request, challenge: "Digest x"
    if method == "INVITE":
        party.dial(proxy)
    else:
        request = initial_request(method, "sip:a@lab.test", "sip:b@lab.test")
        party.agent.request(request, proxy.flow, party.on_final)
    settle(network)
    first, second = (each.request for each in proxy.served)
    assert (second.call_id, second.cseq, len(second.values("Via"))) == (first.call_id, (2, method), 1)
    assert second.get("Proxy-Authorization") == "Digest x"
    assert party.told.count(407) == 1
    assert_nothing_left(network, party)


def test_given_fields_replace_the_defaults():
    given = [("f", '"A" <sip:anonymous@anonymous.invalid>'), ("Route", "<sip:b;lr>"), ("Route", "<sip:c;lr>")]
    request = initial_request("INVITE", "tel:+1", "sip:a@lab.test", [("Route", "<sip:a;lr>")], given)
    assert (request.from_.uri.user, len(request.fields("From"))) == ("anonymous", 1)
    assert request.from_.tag
    assert request.values("Route") == ["<sip:b;lr>", "<sip:c;lr>"]
