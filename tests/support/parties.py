"""Raw peers: a phone at the CSCF, and an S-CSCF at the application server's own port."""

from sslab.protocols import cug
from sslab.protocols.sip import body, reason, sdp
from sslab.protocols.sip.headers import NameAddr
from sslab.protocols.sip.message import Request, Response
from tests.support.sip import SipPeer, identity

AUDIO = body.Part(sdp.SDP, sdp.offer("127.0.0.1", 9))
VIDEO = body.Part(sdp.SDP, AUDIO.content + b"m=video 9 RTP/AVP 96\r\n")


class Party(SipPeer):
    identity = "sip:stranger@example.org"

    def __init__(self, address, transport="UDP"):
        super().__init__(address, transport)
        self._offers = set()

    def invite(self, target, data=None, headers=None, parts=(AUDIO,)):
        """`target` is a URI or a phone, and `data` goes in a cug body."""
        request = self.request("INVITE", getattr(target, "identity", target), self.identity, headers)
        body.set_parts(request, cug.replaced(parts, data) if data else parts)
        self.send(request)
        return request

    async def offered(self):
        """The next INVITE that is no retransmission."""
        request = await self.receive(self._is_new_offer)
        self._offers.add(request.via.branch)
        return request

    async def outcome(self, request):
        """The final response to an INVITE, or that call's INVITE when it comes to this peer."""
        message = await self.receive(
            lambda each: (
                each.call_id == request.call_id
                and (self._is_new_offer(each) or (isinstance(each, Response) and each.status >= 200))
            )
        )
        self._offers.add(message.via.branch)
        return message

    async def hears(self, request, status):
        return await self.receive(
            lambda each: (
                isinstance(each, Response) and (each.status, each.call_id) == (status, request.call_id)
            )
        )

    def reply(self, request, status, headers=None):
        fields = {"Contact": f"<{self.contact}>"} | (headers or {})
        routes = [("Record-Route", route) for route in request.values("Record-Route")]
        self.send(request.response(status, [*fields.items(), *routes], tag=str(self.port)))

    async def cancel(self, request):
        same = [(name, request.get(name)) for name in ("Via", "From", "To", "Call-ID")]
        return await self.ask(
            Request.build("CANCEL", request.target, [*same, ("CSeq", f"{request.cseq[0]} CANCEL")])
        )

    def inside(self, method, ok):
        """A caller's request in the dialog that `ok` opened."""
        dialog = {name: ok.get(name) for name in ("From", "To", "Call-ID")}
        dialog["Route"] = ", ".join(reversed(ok.values("Record-Route"))) or None
        if method == "ACK":
            dialog["CSeq"] = f"{ok.cseq[0]} ACK"
        return self.request(method, NameAddr.parse(ok.get("Contact")).uri, self.identity, dialog)

    async def was_spared(self):
        """Whether no new INVITE has come, by the time that a later request has its answer."""
        await self.ask(self.request("OPTIONS", f"sip:{self.address}", self.identity))
        return not any(map(self._is_new_offer, self._inbox))

    def _is_new_offer(self, message):
        invite = isinstance(message, Request) and message.method == "INVITE"
        return invite and message.via.branch not in self._offers


class Phone(Party):
    def __init__(self, address, subscription):
        super().__init__(address)
        self.subscription = subscription
        self.identity = identity(subscription)
        self.name, self.number = subscription.subscriber.name, subscription.subscriber.number

    async def refusal(self, *arguments, **options):
        return verdict(await self.final(self.invite(*arguments, **options)))

    async def connect(self, callee, *arguments, target=None, **options):
        """The INVITE as the callee got it, and the 200 as the caller did."""
        request = self.invite(target or callee, *arguments, **options)
        offered = await callee.offered()
        callee.reply(offered, 200)
        ok = await self.final(request)
        assert ok.status == 200
        return offered, ok


class Scscf(Party):
    def isc(self, user, side, headers=None):
        route = f"<sip:{self.address};lr>, <sip:back@{self.sent_by};lr>"
        return {"Route": route, "P-Served-User": f"<{user.identity}>;sescase={side}"} | (headers or {})

    async def originate(self, user, target="tel:+9990", data=None, headers=None, **options):
        return await self.outcome(self.invite(target, data, self.isc(user, "orig", headers), **options))

    async def terminate(self, user, data=None, headers=None, **options):
        return await self.outcome(self.invite(user, data, self.isc(user, "term", headers), **options))


def verdict(message):
    """A response's status, with its Q.850 cause if it has one; "on" for a request that went on."""
    if isinstance(message, Request):
        return "on"
    cause = reason.cause_of(message)
    return (message.status, cause) if cause else message.status


def cug_of(request):
    return cug.find(body.parts(request))
