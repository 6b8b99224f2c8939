"""The ISC side: a proxy that hands each new INVITE to the policy, and stays out of the call."""

from sslab.net.sip_shell import Shell
from sslab.protocols.sip.message import Message, Request
from sslab.protocols.sip.proxy import onward
from sslab.protocols.sip.transactions import Flow, ServerTransaction
from sslab.protocols.sip.uri import Uri
from sslab.service.node import Node
from sslab_as.focus import Focus
from sslab_as.policy import Policy
from sslab_as.rejection import answering
from sslab_as.route import Routes


class ApplicationServer:
    def __init__(self, node: Node) -> None:
        self.shell = Shell(self, advertised=self._advertised)
        self._lab = node.lab
        self._routes: Routes = Routes(node, self.shell)
        self._focus = Focus(self.shell, node.lab.domain)
        self._policy = Policy(node, self.shell, self._routes, self._focus)

    def peer_name(self, flow: Flow, message: Message | None) -> str:
        return "[cscf]" if self._routes.is_cscf(flow) else ""

    def on_request(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if self._focus.takes(request):
            self._focus.agent.on_request(transaction)
        elif request.method == "OPTIONS" and not Uri.parse(request.target).user:
            transaction.reply(200)
        elif request.method == "INVITE" and not request.to.tag:
            forwarded = onward(request)
            # The lab's own CSCF sheds load itself, and gets a 100 only if nothing follows soon.
            if not self._routes.is_cscf(transaction.source):
                if self.shell.sheds(transaction):
                    return
                transaction.reply(100)
            self.shell.serve(transaction, answering(transaction, self._policy.apply(transaction, forwarded)))
        else:
            self._policy.forward(transaction, onward(request))

    def on_ack(self, request: Request, source: Flow) -> None:
        if self._focus.takes(request):
            self._focus.agent.on_ack(request, source)
        else:
            forwarded = onward(request)
            self.shell.layer.ack(forwarded, self._routes.next_hop(forwarded, source))

    def _advertised(self, flow: Flow) -> str | None:
        return None if self._routes.is_cscf(flow) else self._lab.advertise
