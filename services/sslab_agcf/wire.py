"""The gateway between its two wires: the accesses, and SIP with the CSCF and nobody else."""

from sslab.net.sip_shell import Shell
from sslab.observe import metrics
from sslab.protocols import q931
from sslab.protocols.sip import reason
from sslab.protocols.sip.agent import Agent
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import Message, Request
from sslab.protocols.sip.transactions import Flow, ServerTransaction
from sslab.service.node import Node
from sslab.service.peers import Peer
from sslab_agcf import causes, numbers
from sslab_agcf.accesses import Accesses, has_access
from sslab_agcf.bridge import Trunk
from sslab_agcf.line import Line
from sslab_agcf.originating import Originating
from sslab_agcf.terminating import Terminating


class Gateway:
    def __init__(self, node: Node) -> None:
        self.shell = Shell(self, tcp=False)
        self.accesses = Accesses(node, lambda name: Line(node, name, self.shell.timers, self._originate))
        self._agent = Agent()
        self._agent.layer = self.shell.layer
        self._agent.methods["INVITE"] = self._on_invite
        self._cscf = Peer(node, "CSCF", node.wire_address("cscf", "sip"))
        self._trunk = Trunk(self.shell, self._agent, self._cscf, node.directory, node.lab.domain)
        metrics.gauge("sslab.sip.dialogs", "SIP dialogs under way", lambda: len(self._agent.usages))
        metrics.gauge("sslab.isdn.channels", "B-channels in use", self.accesses.busy_channels)

    def peer_name(self, flow: Flow, message: Message | None) -> str:
        return "[cscf]" if self._cscf.is_at(flow) else ""

    def on_request(self, transaction: ServerTransaction) -> None:
        if not self._cscf.is_at(transaction.source):
            raise SipError("the gateway takes SIP from the CSCF only", 403)
        self._agent.on_request(transaction)

    def on_ack(self, request: Request, source: Flow) -> None:
        if self._cscf.is_at(source):
            self._agent.on_ack(request, source)

    def _originate(self, line: Line, call: q931.Call) -> None:
        Originating(self._trunk, line, call).start()

    def _on_invite(self, transaction: ServerTransaction) -> None:
        transaction.reply(100)
        self.shell.serve(transaction, self._terminate(transaction))

    async def _terminate(self, transaction: ServerTransaction) -> None:
        request, directory = transaction.request, self._trunk.directory
        redirecting = await numbers.redirecting(request, directory)
        callee = await directory.find(request.target)
        try:
            if not callee or not has_access(callee):
                raise SipError("the callee has no ISDN access", 404)
            if transaction.pending:
                access, called = self.accesses.line(callee.name).access, numbers.international(callee.number)
                Terminating(self._trunk, transaction).offer(access, called, redirecting)
        except SipError as error:
            headers = [reason.header(causes.of_status(error.status))]
            transaction.reply(error.status, headers, reason=str(error))
