"""TS 34.229-1 15.6, communication deflection."""

from dataclasses import replace

from sslab.errors import LabError
from sslab.protocols.sip.body import Part
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.headers import NameAddr, Via
from sslab.protocols.sip.message import Request, Response, parse
from sslab.protocols.sip.uri import Uri
from sslab.protocols.sip.validation import validate
from sslab.v1.tap_pb2 import TRANSPORT_TCP, WireEvent
from sslab_cases.benches.ims import ImsBench
from sslab_devices.actions import Deflect
from sslab_runner.catalogue import case
from sslab_runner.verdicts import Failure, Inconclusive

TARGET = "sip:user@company.com"
"""A real domain: it is only ever compared."""
EXPECTED = f"302 Moved Temporarily with Contact <{TARGET}>"

MMTEL = '*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel"'
HEADERS = [("Supported", "100rel, precondition"), ("Accept-Contact", MMTEL)]
OFFER = """\
v=0
o=- 1111111111 1111111111 IN {type} {host}
s=-
b=AS:37
t=0 0
m=audio 49170 RTP/AVPF 99
c=IN {type} {host}
b=AS:37
a=rtpmap:99 AMR-WB/16000/1
a=fmtp:99 mode-change-capability=2; max-red=220
a=ptime:20
a=maxptime:240
a=curr:qos local sendrecv
a=curr:qos remote none
a=des:qos mandatory local sendrecv
a=des:qos optional remote sendrecv
""".replace("\n", "\r\n")


@case("34.229-1/15.6", "Communication deflection", needs=("ims_registration", "deflection"))
async def deflection(ims: ImsBench) -> None:
    """The default messages of annex A were not at hand, and are those of RFC 3261. The ACK is for the 302,
    not for a 200 as the table says. Ringing first is a finding. The UE registers by its sip_auth, with
    IMS security if it asks for that and the lab has it on."""
    ss = await ims.attach_with_far_end()
    async with ims.preamble("the UE is set to deflect"):
        await ims.attempt(Deflect(TARGET))
        ims.raise_device_error()

    async with ims.step("1", "the SS sends INVITE with the first SDP offer"):
        call_id = ss.call(
            ims.public_identity, headers=HEADERS, parts=[offer(ims.network_host)]
        ).invite.call_id
        invite = await sent_to_ue(ims, "INVITE", call_id)
    async with ims.step("2", "the UE may send 100 Trying"):
        responses = await responses_to(ims, invite)
        for event in responses:
            ims.reads(event)
            if event.summary.startswith("100") and (flaw := flaw_of(ims, invite, event)):
                expected = "100 Trying with the Via, From, To, Call-ID and CSeq of the INVITE"
                raise Failure(f"the 100 {flaw}", expected=expected, received=event.summary, event=event)
    async with ims.step("3", "the UE sends 302 Moved Temporarily"):
        if responses:
            ims.reads(responses[-1])
        expect_deflection(ims, invite, responses)
    async with ims.step("4", "the SS sends ACK"):
        await sent_to_ue(ims, "ACK", call_id)


def offer(host: str) -> Part:
    return Part("application/sdp", OFFER.format(type="IP6" if ":" in host else "IP4", host=host).encode())


async def sent_to_ue(ims: ImsBench, method: str, call_id: str) -> Request:
    event = await ims.next_event(
        lambda each: (
            not each.received
            and each.summary.startswith(f"{method} ")
            and parse(each.payload).call_id == call_id
        )
    )
    if not event or not isinstance(request := parse(event.payload), Request):
        raise LabError(f"the CSCF sent the device no {method}")
    return request


async def responses_to(ims: ImsBench, invite: Request) -> list[WireEvent]:
    """In order, up to the final one if that comes in time."""
    found: dict[bytes, WireEvent] = {}

    def is_final(event: WireEvent) -> bool:
        response = parse(event.payload)
        if not (event.received and isinstance(response, Response) and _answers(invite, response)):
            return False
        found.setdefault(event.payload, event)
        return response.status >= 200

    await ims.next_event(is_final)
    return list(found.values())


def expect_deflection(ims: ImsBench, invite: Request, responses: list[WireEvent]) -> None:
    if not responses:
        raise Inconclusive(
            "the device did not respond to the INVITE at all", expected=EXPECTED, received="nothing"
        )
    *provisional, answer = responses
    response = parse(answer.payload)
    assert isinstance(response, Response)
    contacts = response.values("Contact")
    received = answer.summary
    if response.status // 100 == 3:
        received += f" with Contact {', '.join(contacts)}" if contacts else " with no Contact"

    def failure(reason: str) -> Failure:
        return Failure(reason, expected=EXPECTED, received=received, event=answer)

    if response.status != 302:
        raise failure("no final response came" if response.status < 200 else "the response is not 302")
    if flaw := flaw_of(ims, invite, answer):
        raise failure(f"the 302 {flaw}")
    try:
        targets = [NameAddr.parse(contact).uri for contact in contacts]
    except SipError as error:
        raise failure(f"the Contact of the 302 is malformed: {error}") from None
    if len(targets) != 1 or not _without_transport(targets[0]).equivalent(Uri.parse(TARGET)):
        raise failure("the Contact is not the deflection target alone")
    if "transport" in targets[0].params:
        ims.finding("the Contact of the 302 adds a transport to the target")
    if any(not event.summary.startswith("100") for event in provisional):
        ims.finding("the UE rang before it deflected; the expected sequence has only 100 Trying")


def flaw_of(ims: ImsBench, invite: Request, event: WireEvent) -> str | None:
    """How a response breaks RFC 3261 8.2.6.2, if it does."""
    response = parse(event.payload)
    try:
        validate(response, stream=event.transport == TRANSPORT_TCP)
        echoes = {
            "Via": _vias(response) in [_vias(each) for each in _forks(ims, invite)],
            "From": response.from_.uri.equivalent(invite.from_.uri)
            and response.from_.tag.lower() == invite.from_.tag.lower(),
            "To": response.to.uri.equivalent(invite.to.uri),
            "Call-ID": response.call_id == invite.call_id,
            "CSeq": response.cseq == invite.cseq,
        }
    except SipError as error:
        return f"is malformed: {error}"
    if name := next((name for name, echoed in echoes.items() if not echoed), None):
        sent, received = (", ".join(each.fields(name)) for each in (invite, response))
        return f"has {name}: {received}, but the INVITE had {sent}"
    return None if response.to.tag or event.summary.startswith("100") else "has no To tag"


def _answers(invite: Request, response: Response) -> bool:
    """Loosely, so that a response with one of these fields wrong is judged instead of missed."""
    method = (response.get("CSeq") or "").rpartition(" ")[2]
    ours = response.call_id == invite.call_id or invite.via.branch in (response.get("Via") or "")
    return ours and method not in ("PRACK", "CANCEL", "UPDATE", "BYE")


def _forks(ims: ImsBench, invite: Request) -> list[Request | Response]:
    """The INVITE as it went to each of the subscriber's contacts."""
    sent = (each for each in ims.wire.events if not each.received and each.peer == ims.subscriber.name)
    invites = (parse(each.payload) for each in sent if each.summary.startswith("INVITE "))
    return [each for each in invites if each.call_id == invite.call_id]


def _vias(message: Request | Response) -> list[tuple[object, ...]]:
    return [(via.host.lower(), via.port, via.branch) for via in map(Via.parse, message.values("Via"))]


def _without_transport(uri: Uri) -> Uri:
    return replace(uri, params={name: value for name, value in uri.params.items() if name != "transport"})
