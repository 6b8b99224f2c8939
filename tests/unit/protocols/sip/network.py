"""Transaction layers on one supplied clock, joined by links that can lose, repeat and reorder."""

from random import Random

from sslab.protocols.sip.layer import Layer
from sslab.protocols.sip.message import Request, parse
from sslab.protocols.sip.transactions import Flow
from sslab.protocols.timers import Timers


class Network:
    def __init__(self, transport="UDP", seed=0, loss=0.0, duplication=0.0, jitter=0.0):
        self.transport = transport
        self.timers = Timers()
        self.elements = {}
        self._chance = Random(seed)
        self._loss, self._duplication, self._jitter = loss, duplication, jitter

    def add(self, serve=lambda transaction: None):
        element = Element(self, Flow(self.transport, f"192.0.2.{len(self.elements) + 1}", 5070), serve)
        self.elements[element.flow] = element
        return element

    def carry(self, data, source, destination):
        receiver = self.elements.get(destination)
        for _ in range(1 + (self._chance.random() < self._duplication)):
            if receiver and not receiver.deaf and self._chance.random() >= self._loss:
                delay = self._chance.random() * self._jitter
                self.timers.after(delay, lambda: receiver.layer.receive(parse(data), source))

    def run(self, until):
        self.timers.advance(until)

    def assert_drains(self):
        self.run(self.timers.now + 1000)
        assert [len(each.layer) for each in self.elements.values()] == [0] * len(self.elements)
        assert self.timers.deadline is None


class Element:
    """A transaction user that notes what it is given and what its layer sends."""

    def __init__(self, network, flow, serve):
        self.network, self.flow, self.serve = network, flow, serve
        self.layer = Layer(network.timers, self._send, lambda far: f"{flow.host}:{flow.port}", self)
        self.deaf = False
        self.sent, self.served, self.acks, self.responses = [], [], [], []

    def on_request(self, transaction):
        self.served.append(transaction)
        self.serve(transaction)

    def on_ack(self, request, source):
        self.acks.append(request)

    def ask(self, method, far, headers=()):
        parties = [("From", "<sip:alice@lab.test>;tag=a"), ("To", "<sip:bob@lab.test>")]
        fields = [*parties, ("Call-ID", "call"), ("CSeq", f"7 {method}"), *headers]
        request = Request.build(method, "sip:bob@lab.test", fields)
        return self.layer.request(request, far.flow, self.responses.append)

    def hear(self, data, source=None):
        self.layer.receive(parse(data), source or Flow(self.flow.transport, "192.0.2.1", 5070))

    @property
    def statuses(self):
        return [response.status for response in self.responses]

    def messages(self, kind):
        """What was sent with this method or status."""
        return [message for _, message, _ in self.sent if _kind(message) == kind]

    def instants(self, kind):
        return [round(time, 3) for time, message, _ in self.sent if _kind(message) == kind]

    def _send(self, message, flow):
        self.sent.append((self.network.timers.now, parse(bytes(message)), flow))
        self.network.carry(bytes(message), self.flow, flow)


def _kind(message):
    return message.method if isinstance(message, Request) else message.status


def replying(*statuses, headers=()):
    def serve(transaction):
        for status in statuses:
            transaction.reply(status, headers)

    return serve
