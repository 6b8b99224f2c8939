import pytest

from tests.unit.protocols.sip.messages import request
from tests.unit.protocols.sip.network import Network, replying

CAPPED = [0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5]


def pair(*statuses, **link):
    network = Network(**link)
    return network, network.add(), network.add(replying(*statuses))


def assert_ends_at(network, element, instant):
    if instant:
        network.run(instant - 0.001)
        assert len(element.layer) == 1
    network.run(instant)
    assert len(element.layer) == 0


@pytest.mark.parametrize(
    ("method", "transport", "instants"),
    [
        ("INVITE", "UDP", [0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5]),
        ("OPTIONS", "UDP", CAPPED),
        ("INVITE", "TCP", [0]),
        ("OPTIONS", "TCP", [0]),
    ],
)
def test_timers_a_b_e_and_f(method, transport, instants):
    network, client, server = pair(transport=transport)
    server.deaf = True
    client.ask(method, server)
    assert_ends_at(network, client, 32)
    assert client.statuses == [408]
    assert "32 s" in client.responses[0].remark.reason
    network.assert_drains()
    assert client.instants(method) == instants


def test_a_provisional_response_slows_timer_e_and_leaves_timer_f():
    network, client, server = pair(100)
    client.ask("OPTIONS", server)
    assert_ends_at(network, client, 32)
    assert client.instants("OPTIONS") == [0, 0.5, 4.5, 8.5, 12.5, 16.5, 20.5, 24.5, 28.5]
    assert client.statuses[-1] == 408


def test_a_provisional_response_stops_timers_a_and_b():
    network, client, server = pair(180)
    transaction = client.ask("INVITE", server)
    network.run(500)
    assert (client.instants("INVITE"), client.statuses, transaction.pending) == ([0], [180], True)


@pytest.mark.parametrize(
    ("method", "status", "transport", "side", "lifetime"),
    [
        pytest.param("INVITE", 486, "UDP", 0, 32, id="D"),
        pytest.param("INVITE", 486, "TCP", 0, 0, id="D-tcp"),
        pytest.param("INVITE", 486, "UDP", 1, 5, id="I"),
        pytest.param("INVITE", 486, "TCP", 1, 0, id="I-tcp"),
        pytest.param("BYE", 200, "UDP", 1, 32, id="J"),
        pytest.param("BYE", 200, "TCP", 1, 0, id="J-tcp"),
        pytest.param("BYE", 200, "UDP", 0, 5, id="K"),
        pytest.param("BYE", 200, "TCP", 0, 0, id="K-tcp"),
        pytest.param("INVITE", 200, "UDP", 1, 32, id="L"),
        pytest.param("INVITE", 200, "TCP", 1, 32, id="L-tcp"),
        pytest.param("INVITE", 200, "UDP", 0, 32, id="M"),
        pytest.param("INVITE", 200, "TCP", 0, 32, id="M-tcp"),
    ],
)
def test_how_long_a_finished_transaction_stays(method, status, transport, side, lifetime):
    network, *ends = pair(status, transport=transport)
    ends[0].ask(method, ends[1])
    assert_ends_at(network, ends[side], lifetime)
    network.assert_drains()
    assert (ends[0].statuses, ends[1].instants(status)) == ([status], [0])


@pytest.mark.parametrize(("transport", "instants"), [("UDP", CAPPED), ("TCP", [0])])
def test_timers_g_and_h(transport, instants):
    network, _, server = pair(486, transport=transport)
    server.hear(request("INVITE"))
    assert_ends_at(network, server, 32)
    network.assert_drains()
    assert server.instants(486) == instants


@pytest.mark.parametrize(("rings_at", "instants"), [(0.1, []), (1, [0.2])])
def test_an_invite_that_waits_gets_100(rings_at, instants):
    network, _, server = pair()
    server.hear(request("INVITE", Timestamp="54"))
    network.run(rings_at)
    server.served[0].reply(180)
    network.run(2)
    assert server.instants(100) == instants
    assert all(not each.to.tag and each.get("Timestamp") == "54" for each in server.messages(100))


@pytest.mark.parametrize(
    ("method", "status", "sent"), [("INVITE", 180, 2), ("INVITE", 200, 1), ("BYE", 200, 2)]
)
def test_a_repeated_request_is_absorbed(method, status, sent):
    _, _, server = pair(status)
    server.hear(request(method))
    server.hear(request(method))
    assert (len(server.served), len(server.messages(status))) == (1, sent)


def test_a_failure_is_acknowledged_each_time_and_reported_once():
    network, client, server = pair(486)
    invite = client.ask("INVITE", server, [("Route", "<sip:192.0.2.2;lr>")]).request
    network.run(1)
    client.hear(bytes(server.messages(486)[0]), server.flow)
    network.run(2)
    assert (client.instants("ACK"), client.statuses, server.acks) == ([0, 1], [486], [])
    ack = client.messages("ACK")[0]
    assert (ack.target, ack.via, ack.cseq) == (invite.target, invite.via, (7, "ACK"))
    assert (ack.values("Route"), ack.to) == (invite.values("Route"), client.responses[0].to)


def test_every_2xx_and_its_ack_belong_to_the_user():
    network, client, server = pair(200, 200, 486)
    invite = client.ask("INVITE", server).request
    network.run(1)
    assert (client.statuses, client.messages("ACK")) == ([200, 200], [])
    server.hear(request("ACK", Via=invite.via, Call_ID="call", CSeq="7 ACK"))
    assert len(server.acks) == 1
    network.assert_drains()
    client.hear(bytes(server.messages(200)[0]), server.flow)
    assert client.statuses == [200, 200]


def test_cancel_waits_for_a_provisional_response():
    network, client, server = pair(180)
    server.deaf = True
    transaction = client.ask("INVITE", server)
    transaction.cancel([("Reason", "SIP;cause=200")])
    network.run(1)
    server.deaf = False
    network.assert_drains()
    assert (client.instants("CANCEL"), client.statuses) == ([1.5], [180, 487])
    (cancel,) = client.messages("CANCEL")
    assert (cancel.via, cancel.get("Reason")) == (transaction.request.via, "SIP;cause=200")
    assert len({message.to.tag for _, message, _ in server.sent}) == 1


def test_a_cancelled_invite_that_is_never_answered_ends():
    network, client, server = pair(180)
    transaction = client.ask("INVITE", server)
    network.run(10)
    server.deaf = True
    transaction.cancel()
    network.run(41.999)
    assert client.statuses == [180]
    network.run(42)
    assert (client.statuses, len(client.layer)) == ([180, 408], 0)


def test_a_transport_error_fails_only_its_own_flow():
    network, client, server = pair()
    lost, kept = client.ask("INVITE", server), client.ask("INVITE", network.add())
    client.layer.unreachable(server.flow)
    assert (client.statuses, lost.pending, kept.pending) == ([503], False, True)


@pytest.mark.parametrize(("method", "status"), [("INVITE", 486), ("MESSAGE", 200)])
def test_loss_duplication_and_reordering(method, status):
    repeats = 0
    for seed in range(100):
        network, client, server = pair(100, status, seed=seed, loss=0.2, duplication=0.3, jitter=0.4)
        client.ask(method, server)
        network.assert_drains()
        assert [each for each in client.statuses if each >= 200] == [status], seed
        assert len(server.served) == 1, seed
        repeats += len(client.messages(method)) - 1
    assert repeats > 20
