import gc
import weakref

import pytest

from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.proxy import TIMER_C, Relay, onward
from tests.unit.protocols.sip.network import Network, replying


class Bed:
    """A caller, and a proxy that forks to one callee for each list of statuses. None is a deaf callee."""

    def __init__(self, *callees, screen=None, method="INVITE", headers=(), **link):
        self.network = Network(**link)
        self.screen = screen
        self.caller, self.proxy = self.network.add(), self.network.add(self._fork)
        self.callees = [self.network.add(replying(*statuses or ())) for statuses in callees]
        for callee, statuses in zip(self.callees, callees, strict=True):
            callee.deaf = statuses is None
        self.call = self.caller.ask(method, self.proxy, headers)

    def _fork(self, transaction):
        self.relay = Relay(self.proxy.layer, transaction)
        self.branches = [self.fork(callee) for callee in self.callees]

    def fork(self, callee):
        return self.relay.fork(onward(self.relay.server.request), callee.flow, self.screen)

    def heard(self, until=1):
        self.network.run(until)
        return [status for status in self.caller.statuses if status > 100]


@pytest.mark.parametrize("transport", ["UDP", "TCP"])
def test_a_call_goes_through(transport):
    bed = Bed([100, 180, 200, 200], transport=transport)
    bed.network.assert_drains()
    assert bed.caller.statuses == [180, 200, 200]
    forwarded = bed.callees[0].served[0].request
    assert (forwarded.get("Max-Forwards"), len(forwarded.values("Via"))) == ("69", 2)
    assert [len(each.values("Via")) for each in bed.caller.responses] == [1, 1, 1]


def test_the_last_hop_gets_483():
    bed = Bed([200], headers=[("Max-Forwards", 0)])
    assert (bed.heard(), bed.callees[0].served) == ([483], [])
    bed.network.assert_drains()


@pytest.mark.parametrize(
    ("callees", "chosen"),
    [
        ([[500], [486], [302]], 302),
        ([[302], [603]], 603),
        ([[486], [484]], 484),
        ([[503]], 500),
        ([None], 408),
        ([None, [486]], 486),
    ],
)
def test_the_best_failure_is_chosen(callees, chosen):
    bed = Bed(*callees)
    assert bed.heard(40) == [chosen]
    bed.network.assert_drains()


def test_challenges_are_gathered():
    bed = Bed([], [])
    bed.network.run(0)
    bed.callees[0].served[0].reply(401, [("WWW-Authenticate", 'Digest realm="a", nonce="1"')])
    bed.callees[1].served[0].reply(407, [("Proxy-Authenticate", 'Digest realm="b", nonce="2"')])
    assert bed.heard() == [401]
    assert bed.caller.responses[-1].fields("WWW-Authenticate") == ['Digest realm="a", nonce="1"']
    assert bed.caller.responses[-1].fields("Proxy-Authenticate") == ['Digest realm="b", nonce="2"']


@pytest.mark.parametrize("status", [200, 603])
def test_an_answer_or_a_global_failure_ends_the_other_branches(status):
    bed = Bed([180], [status], None)
    assert bed.heard() == [180, status]
    assert bed.callees[0].instants(487) == [0]
    bed.network.assert_drains()


@pytest.mark.parametrize("callees", [[[180]], [None], [[180], None]])
def test_a_cancelled_call_ends_at_once(callees):
    bed = Bed(*callees)
    bed.network.run(1)
    bed.call.cancel([("Reason", "Q.850;cause=16")])
    assert bed.heard(1)[-1] == 487
    reasons = [each.get("Reason") for each in bed.proxy.messages("CANCEL")]
    assert reasons == ["Q.850;cause=16"] * callees.count([180])
    bed.network.assert_drains()


def test_the_screen_sees_the_end_of_a_branch_that_the_caller_left():
    seen = []
    bed = Bed(None, screen=lambda response: not seen.append(response.status))
    bed.network.run(1)
    bed.call.cancel()
    bed.network.assert_drains()
    assert (seen, bed.caller.statuses) == ([408], [100, 487])


def test_an_answer_that_crosses_the_cancel_reaches_the_caller():
    bed = Bed([180])
    bed.network.run(1)
    answering = bed.callees[0].served[0]
    answering.on_cancel = lambda cancel: answering.reply(200)
    bed.call.cancel()
    assert bed.heard(2) == [180, 200]
    bed.network.assert_drains()


def test_timer_c_starts_anew_with_each_provisional_response():
    bed = Bed([180])
    bed.network.run(60)
    bed.callees[0].served[0].reply(183)
    bed.network.assert_drains()
    assert (bed.proxy.instants("CANCEL"), bed.caller.statuses[-1]) == ([60 + TIMER_C], 487)


def test_a_screen_may_divert_the_call():
    def screen(response):
        if response.status == 486:
            bed.fork(bed.network.add(replying(200)))
        return response.status != 486

    bed = Bed([486], screen=screen)
    assert bed.heard() == [200]
    bed.network.assert_drains()


def test_a_fork_after_the_cancel_does_not_ring_on():
    def screen(response):
        if response.status == 487 and len(bed.network.elements) == 3:
            bed.fork(bed.network.add(replying(180)))
            return False
        return True

    bed = Bed([180], screen=screen)
    bed.network.run(1)
    bed.call.cancel()
    assert (bed.heard(1), bed.proxy.instants("CANCEL")) == ([180, 487], [1, 1])
    bed.network.assert_drains()


def test_an_abandoned_branch_has_no_say():
    bed = Bed([180])
    bed.network.run(20)
    bed.branches[0].abandon()
    bed.fork(bed.network.add(replying(500)))
    assert bed.heard(21) == [180, 500]
    bed.network.assert_drains()


def test_a_response_that_the_screen_cannot_read_becomes_502():
    def screen(response):
        raise SipError("Contact is malformed")

    bed = Bed([180, 302], screen=screen)
    assert bed.heard() == [502]
    assert "Contact is malformed" in bed.caller.responses[-1].get("Warning")
    bed.network.assert_drains()


@pytest.mark.parametrize(("below", "status"), [("", 502), (", SIP/2.0/TCP 192.0.2.1:22", 486)])
def test_the_callee_cannot_change_the_way_back(below, status):
    bed = Bed([])
    bed.network.run(0)
    (transaction,) = bed.callees[0].served
    response = transaction.request.response(486)
    response.set("Via", response.first("Via") + below)
    transaction.respond(response)
    assert bed.heard() == [status]
    assert bed.caller.responses[-1].via.port == 5070


@pytest.mark.parametrize(("method", "status"), [("INVITE", 200), ("INVITE", 486), ("BYE", 200)])
def test_a_finished_call_is_freed_without_the_cycle_collector(method, status):
    gc.disable()
    try:
        bed = Bed([status], method=method, screen=lambda response: True)
        screen = weakref.ref(bed.screen)
        bed.network.assert_drains()
        del bed.screen, bed.relay, bed.branches
        assert screen() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("cancel_at", [None, 0.3, 2])
def test_forking_under_loss_duplication_and_reordering(cancel_at):
    for seed in range(60):
        callees = [[180, 486], [180], None] if cancel_at else [[180, 486], [100, 500], None]
        bed = Bed(*callees, seed=seed, loss=0.15, duplication=0.3, jitter=0.4)
        if cancel_at:
            bed.network.timers.after(cancel_at, bed.call.cancel)
        bed.network.assert_drains()
        finals = [status for status in bed.caller.statuses if status >= 200]
        assert finals in ([[486], [487]] if cancel_at else [[486]]), seed
        assert [len(each.served) for each in (bed.proxy, *bed.callees)] == [1, 1, 1, 0], seed
