"""User agents on a supplied clock, and a far end that a test plays by hand."""

from sslab.protocols.sip import sdp
from sslab.protocols.sip.agent import Agent
from sslab.protocols.sip.call import Listener
from sslab.protocols.sip.incoming import Incoming
from sslab.protocols.sip.outgoing import Outgoing, initial_request


def describe(offer):
    return sdp.answer(offer, "192.0.2.9", 9) if offer else sdp.offer("192.0.2.9", 9)


class Party(Listener):
    """An element of the network with one call, which notes what it is told."""

    def __init__(self, network):
        self.agent = Agent("user")
        self.element = network.add(self.agent.on_request)
        self.element.on_ack = self.agent.on_ack
        self.agent.layer = self.element.layer
        self.agent.methods["INVITE"] = self._on_invite
        self.flow, self.messages, self.instants = (
            self.element.flow,
            self.element.messages,
            self.element.instants,
        )
        self.react = lambda call: None
        self.call = None
        self.told, self.causes = [], []

    def dial(self, far, headers=(), parts=None):
        invite = initial_request("INVITE", "sip:bob@lab.test", "sip:alice@lab.test", headers)
        self.call = Outgoing(self.agent, far.flow, invite, describe, self, parts)

    def on_provisional(self, response):
        self.told.append(response.status)

    on_final = on_provisional

    def on_confirmed(self, ack):
        self.told.append("confirmed")

    def on_ended(self, cause):
        self.told.append("ended")
        self.causes.append(cause)

    def _on_invite(self, transaction):
        self.call = Incoming(self.agent, transaction, describe, self)
        self.react(self.call)


def settle(network, seconds=0.0):
    network.run(network.timers.now + seconds)


def assert_nothing_left(network, *parties):
    network.assert_drains()
    for party in parties:
        assert party.agent.usages == {}
        assert party.told.count("ended") == (1 if party.call else 0)
