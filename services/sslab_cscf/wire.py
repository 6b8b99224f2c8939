"""The CSCF's SIP side: decides who sent a request, and whether it is for the registrar or the proxy."""

from sslab.net.sip_shell import Shell
from sslab.observe import metrics
from sslab.protocols.identities import subscriber_key
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.headers import NameAddr, number
from sslab.protocols.sip.message import Message, Request, Response
from sslab.protocols.sip.transactions import Flow, ServerTransaction
from sslab.protocols.sip.uri import Uri
from sslab.service.node import Node
from sslab.v1.hss_pb2 import Subscriber
from sslab_cscf.auth import Authenticator
from sslab_cscf.bindings import Bindings
from sslab_cscf.departures import Departures
from sslab_cscf.dialogs import Dialogs
from sslab_cscf.regevent import RegEvents
from sslab_cscf.registrar import Registrar
from sslab_cscf.routing import Router
from sslab_cscf.topology import Topology

ALLOW = [("Allow", "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, MESSAGE, OPTIONS, REGISTER, SUBSCRIBE")]


class Cscf:
    shell_type: type[Shell] = Shell

    def __init__(self, node: Node) -> None:
        self._node = node
        self.shell = self.shell_type(self, advertised=lambda flow: self._topology.advertised(flow))
        self.authenticator = Authenticator(node)
        self._topology: Topology = Topology(node, self.shell)

    async def open(self) -> None:
        node, shell = self._node, self.shell
        self.bindings = await Bindings.open(node, shell.timers)
        self._registrar = Registrar(node, shell, self.bindings, self.authenticator)
        self._events = RegEvents(node, shell, self.bindings)
        self._departures = Departures(shell, self._topology, self.bindings)
        self._dialogs = Dialogs(shell, self._topology, self.bindings)
        self._router = Router(node, shell, self._topology, self.bindings, self._dialogs)
        metrics.gauge("sslab.sip.dialogs", "SIP dialogs under way", lambda: len(self._dialogs))

    def on_request(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        self._topology.learn_own_host(transaction.source)
        if request.method == "REGISTER":
            self.shell.serve(transaction, self._registrar.register(transaction))
        elif number(request.get("Max-Forwards")) == 0:
            raise SipError("Max-Forwards has reached 0", 483)
        elif unknown := request.values("Proxy-Require"):
            transaction.reply(420, [("Unsupported", ", ".join(unknown))])
        elif not request.to.tag:
            self._on_initial(transaction)
        elif request.method == "SUBSCRIBE" and not self._dialogs.knows(request):
            self._events.refresh(transaction)
        else:
            self._dialogs.relay(transaction)

    def on_ack(self, request: Request, source: Flow) -> None:
        self._dialogs.relay_ack(request, source)

    def peer_name(self, flow: Flow, message: Message | None) -> str | None:
        if peer := self._topology.peer_at(flow):
            return None if peer in self._topology.own else f"[{peer.name}]"
        if names := self.bindings.at(flow):
            return names[0]
        if isinstance(message, Request | Response) and (message.get("CSeq") or "").endswith("REGISTER"):
            try:
                return self._node.tap.owner(subscriber_key(str(message.to.uri), self._node.hosts) or "") or ""
            except SipError:
                return ""
        return ""

    def _on_initial(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        target = Uri.parse(request.target)
        if target.scheme not in ("sip", "tel", "urn"):
            raise SipError("only sip, tel and urn URIs are served", 416)
        if request.method == "OPTIONS" and not target.user:
            transaction.reply(200, ALLOW)
            return
        resumed = self._router.resume(transaction)
        if request.method == "INVITE":
            if not resumed and self.shell.sheds(transaction):
                return
            # The lab's own application server gets a 100 only if nothing follows soon.
            if not (resumed and self._topology.application_server in self._topology.own):
                transaction.reply(100)
        self.shell.serve(transaction, resumed or self._from_user(transaction))

    async def _from_user(self, transaction: ServerTransaction) -> None:
        if not (sender := await self._sender(transaction)):
            return
        match transaction.request.method:
            case "SUBSCRIBE":
                await self._events.subscribe(transaction, sender)
            case "PUBLISH":
                transaction.reply(489, reason="the lab keeps no published state")
            case "NOTIFY" | "REFER":
                transaction.reply(405, ALLOW, reason="it is served only inside a call")
            case _:
                await self._router.originate(transaction, sender)

    async def _sender(self, transaction: ServerTransaction) -> Subscriber | None:
        """Known by where the request comes from. From only chooses among those registered there."""
        source, directory = transaction.source, self._node.directory
        if self._topology.gateway and self._topology.gateway.is_at(source):
            return await self._isdn_user(transaction.request)
        names = self.bindings.at(source)
        if len(names) != 1:
            claimed = await directory.find(str(transaction.request.from_.uri))
            if claimed and claimed.name in names:
                return claimed
            # A client opens a new connection for a large request, from a port that nobody can know.
            hosts = [each.source.host for each in self.bindings.of(claimed.name)] if claimed else []
            if claimed and not names and source.transport == "TCP" and source.host in hosts:
                proven = await self.authenticator.authenticate(transaction, claimed, proxy=True)
                return claimed if proven else None
        if names and (sender := await directory.find(names[0])):
            return sender
        raise SipError("nobody is registered from this address and port", 403)

    async def _isdn_user(self, request: Request) -> Subscriber:
        """The gateway is believed about its own users, and about nobody else."""
        asserted = [NameAddr.parse(each) for each in request.values("P-Asserted-Identity")[:2]]
        for identity in asserted or [request.from_]:
            user = await self._node.directory.find(str(identity.uri))
            if user and self._topology.gateway_of(user):
                return user
        raise SipError("the gateway's caller is no ISDN subscriber of the lab", 403)
