"""The ISC side: a proxy that applies one served user's services to each INVITE, and stays out of the call."""

from sslab.net.sip_shell import Shell
from sslab.protocols import cug as cug_body
from sslab.protocols.simservs.conditions import Facts
from sslab.protocols.sip import body
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import Message, Request
from sslab.protocols.sip.proxy import Relay, Screen, onward
from sslab.protocols.sip.transactions import Flow, ServerTransaction
from sslab.protocols.sip.uri import Uri
from sslab.service.node import Node
from sslab_as import barring, cug, identity
from sslab_as.diversion import Server, TerminatingCall
from sslab_as.facts import NO_FACTS, CallFacts
from sslab_as.focus import Focus
from sslab_as.profiles import Profile, Profiles
from sslab_as.rejection import answering
from sslab_as.route import Routes, Served, served_user


class ApplicationServer:
    def __init__(self, node: Node) -> None:
        self.shell = Shell(self, advertised=self._advertised)
        self._lab = node.lab
        self._routes: Routes = Routes(node, self.shell)
        self._profiles = Profiles(node)
        self._facts = CallFacts(node)
        self._server = Server(node.lab, self.shell, self._routes, self._facts)
        self._focus = Focus(self.shell, node.lab.domain)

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
            self.shell.serve(
                transaction, answering(transaction, self._apply_services(transaction, forwarded))
            )
        else:
            self._forward(transaction, onward(request))

    def on_ack(self, request: Request, source: Flow) -> None:
        if self._focus.takes(request):
            self._focus.agent.on_ack(request, source)
        else:
            forwarded = onward(request)
            self.shell.layer.ack(forwarded, self._routes.next_hop(forwarded, source))

    async def _apply_services(self, transaction: ServerTransaction, request: Request) -> None:
        served = served_user(request)
        parts = body.parts(request)
        data = _cug_data(request, parts, served)
        if not served.originating and self._focus.is_target(request):
            self._focus.admit(transaction, data.call if data else None)
        elif not (user := await self._profiles.find(served.identity)):
            raise SipError("the served user is no subscriber of the lab", 403 if served.originating else 404)
        elif served.diverting:
            await self._check_outgoing(transaction, user)
            self._forward(transaction, request)
        elif served.originating:
            await self._originate(transaction, request, user, parts, data)
        else:
            await self._terminate(transaction, request, user, parts, data, served.registered)

    async def _originate(
        self,
        transaction: ServerTransaction,
        request: Request,
        user: Profile,
        parts: list[body.Part],
        data: cug_body.Body | None,
    ) -> None:
        # Only the operation counts: a caller who could send an interlock code could claim any group.
        group = cug.originating(user.subscriber, data.operation if data else None)
        await self._check_outgoing(transaction, user)
        if self._focus.is_target(request):
            self._focus.admit(transaction, group)
            return
        if data or group:
            body.set_parts(request, cug_body.replaced(parts, group))
        if user.services.hides_as_caller:
            identity.restrict(request, "id", "user")
        self._forward(transaction, request, None if user.services.shows_callee else identity.hide_callee)

    async def _check_outgoing(self, transaction: ServerTransaction, user: Profile) -> None:
        request = transaction.request
        if user.services.outgoing_barring:
            callee = await self._routes.callee(request.target, transaction.source)
            barring.check_outgoing(self._facts, request, user, request.target, callee)

    def _forward(
        self, transaction: ServerTransaction, request: Request, screen: Screen | None = None
    ) -> None:
        if transaction.pending:
            flow = self._routes.next_hop(request, transaction.source)
            Relay(self.shell.layer, transaction).fork(request, flow, screen)

    async def _terminate(
        self,
        transaction: ServerTransaction,
        request: Request,
        user: Profile,
        parts: list[body.Part],
        data: cug_body.Body | None,
        registered: bool,
    ) -> None:
        subscriber, services, group = user.subscriber, user.services, data.call if data else None
        known_as = cug.terminating(subscriber, group)
        facts: Facts = NO_FACTS
        if services.incoming_barring or services.diversion:
            facts = await self._facts.incoming(request, registered=registered)
            barring.check_incoming(services, facts)
        flow = self._routes.next_hop(request, transaction.source)
        offered = request.copy()
        if data:
            # An ISDN terminal is told its own index for the group. A SIP terminal gets no cug body.
            on_isdn = subscriber.isdn_access or subscriber.isdn_port
            body.set_parts(offered, cug_body.replaced(parts, known_as if on_isdn else None))
        if not services.shows_caller:
            identity.withhold(offered, "id", "user")
        await TerminatingCall(self._server, transaction, request, flow, user, facts, group).start(offered)

    def _advertised(self, flow: Flow) -> str | None:
        return None if self._routes.is_cscf(flow) else self._lab.advertise


def _cug_data(request: Request, parts: list[body.Part], served: Served) -> cug_body.Body | None:
    """Refuses what asks for a CUG call and would otherwise pass for an ordinary one."""
    if not request.body and (request.get("Content-Type") or "").lower().startswith(cug_body.MEDIA_TYPE):
        raise SipError("the cug body is empty")
    data = cug_body.find(parts)
    if data and data.operation and not data.call and (served.diverting or not served.originating):
        raise SipError(
            "cugCallOperation belongs to the caller's side, which this request has not been through"
        )
    return data
