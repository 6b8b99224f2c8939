"""The mistakes and habits that the reference UE's SIP side can be given.

Each mistake shows that a check of a case can fail, and each habit that a case asks no more than its text.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace

from sslab.errors import UsageError
from sslab.protocols import aka
from sslab.protocols.digest import Credentials
from sslab.protocols.sip.message import Message, Request
from sslab_devices.faults import sip_tampering as tampering
from sslab_devices.faults.cug import CUG_FAULTS, CugEdit, as_asked
from sslab_devices.faults.sip_tampering import (
    Edit,
    OnRegister,
    OnWire,
    credentials,
    dropped,
    edited,
    in_body,
    no_body,
    registers,
    status,
    substitute,
    vias,
    without,
)
from sslab_devices.reference.sip.calls import IncomingCall
from sslab_devices.reference.sip.login import Card, genuine_card


def _unchanged(message: Message) -> list[Message]:
    return [message]


def _as_built(request: Request) -> Request:
    return request


@dataclass(frozen=True)
class Fault:
    description: str
    wire: OnWire = _unchanged
    register: OnRegister = _as_built
    card: Card = genuine_card
    deflect: Callable[[IncomingCall, str], None] = IncomingCall.deflect
    cug: CugEdit = as_asked
    idle: bool = False
    chatty: bool = False
    clears_first: bool = False


def combined(names: Collection[str]) -> Fault:
    """Changes on the wire add up. Of two faults in any other place, the later one holds."""
    plain = total = Fault("")
    for name in names:
        if name not in FAULTS:
            raise UsageError(f"the reference UE has no SIP fault {name}")
        fault = FAULTS[name]
        own = {each.name: getattr(fault, each.name) for each in fields(Fault)}
        changes = {key: value for key, value in own.items() if value != getattr(plain, key)}
        changes["wire"] = _chained(total.wire, fault.wire)
        total = replace(total, **changes)
    return total


def _chained(first: OnWire, second: OnWire) -> OnWire:
    return lambda message: [each for between in first(message) for each in second(between)]


def _302(description: str, *edits: Edit) -> Fault:
    return Fault(description, edited("302 INVITE", *edits))


def _answer(description: str, change: Callable[[Credentials], Credentials | None]) -> Fault:
    return Fault(description, register=credentials(lambda sent: sent.response and not sent.auts, change))


def _auts(description: str, change: Callable[[Credentials], Credentials | None]) -> Fault:
    return Fault(description, register=credentials(lambda sent: sent.auts, change))


def _ringing_first(*, reliable: bool) -> Callable[[IncomingCall, str], None]:
    def deflect(call: IncomingCall, target: str) -> None:
        call.ring(reliable=reliable)
        call.deflect(target)

    return deflect


_REGISTRATION = {
    "register_unknown_domain": Fault(
        "registers an identity of another domain",
        register=registers(substitute("To", r"@[^>]*", "@elsewhere.invalid")),
    ),
    "register_needs_extension": Fault(
        "requires an unknown extension in REGISTER",
        register=registers(lambda request: request.add("Require", "x-unknown")),
    ),
    "register_needs_ipsec": Fault(
        "requires sec-agree, and has no IPsec",
        register=registers(lambda request: request.add("Require", "sec-agree")),
    ),
    "register_no_contact": Fault("leaves Contact out of REGISTER", register=registers(without("Contact"))),
    "register_wrong_response": _answer("answers the challenge wrongly", tampering.wrong_response),
    "register_no_answer": _answer("does not answer the challenge", lambda sent: None),
    "giba_with_credentials": Fault(
        "sends Authorization though it uses GIBA",
        register=registers(lambda request: request.set("Authorization", Credentials("ue").format())),
    ),
    "sqn_unchecked": Fault("accepts a stale SQN", card=tampering.card_that_ignores(aka.SyncFailure)),
    "auts_invalid": _auts("sends an AUTS with a wrong MAC", lambda sent: replace(sent, auts="A" * 19 + "=")),
    "auts_withheld": _auts("gives up at a stale SQN", lambda sent: None),
    "mac_unchecked": Fault("accepts a wrong MAC", card=tampering.card_that_ignores(aka.MacFailure)),
    "mac_gets_auts": Fault("answers a wrong MAC with AUTS", card=tampering.card_with_auts_for_all),
    "mac_answered_too": Fault("reports a wrong MAC, and then answers it", tampering.response_after_report),
    "deregister_refreshes": Fault(
        "refreshes its binding when it should end it",
        register=registers(substitute("Contact", "expires=0$", "expires=600")),
    ),
}

_DEFLECTION = {
    "trying_via_dropped": Fault(
        "keeps only the top Via in 100", edited("100 INVITE", vias(lambda all: all[:1]))
    ),
    "deflect_486": _302("answers 486", status(486), without("Contact")),
    "deflect_301": _302("answers 301", status(301)),
    "deflect_other_contact": _302("deflects to another user", substitute("Contact", ":", ":other-")),
    "deflect_no_contact": _302("gives the 302 no Contact", without("Contact")),
    "deflect_bad_contact": _302("does not close the Contact's bracket", substitute("Contact", ">", "")),
    "deflect_two_contacts": _302(
        "gives the 302 a second Contact", substitute("Contact", "$", ", <sip:other@example.org>")
    ),
    "deflect_no_to_tag": _302("gives the 302 no To tag", substitute("To", ";tag=.*", "")),
    "deflect_other_to": _302("changes To in the 302", substitute("To", ":", ":other-")),
    "deflect_other_from": _302("changes From in the 302", substitute("From", ":", ":other-")),
    "deflect_other_from_tag": _302("changes the From tag in the 302", substitute("From", "tag=", "tag=x")),
    "deflect_other_call_id": _302("changes Call-ID in the 302", substitute("Call-ID", "^", "other-")),
    "deflect_other_cseq": _302("changes CSeq in the 302", substitute("CSeq", "^", "7")),
    "deflect_via_dropped": _302("keeps only the top Via in the 302", vias(lambda all: all[:1])),
    "deflect_via_reordered": _302("reverses the Via fields in the 302", vias(lambda all: all[::-1])),
    "deflect_answers": Fault("answers the call instead", deflect=lambda call, target: call.answer()),
    "deflect_only_rings": Fault("rings instead", deflect=lambda call, target: call.ring()),
    "deflect_silent": Fault(
        "does not respond to the call at all", dropped("100 INVITE"), deflect=lambda call, target: None
    ),
}

_CALLS = {
    "dial_wrong_number": Fault("dials another number", edited("INVITE", tampering.target("+0"))),
    "offer_missing": Fault("sends INVITE without an offer", edited("INVITE", no_body)),
    "offer_no_audio": Fault("offers video alone", edited("INVITE", in_body(b"m=audio", b"m=video"))),
    "offer_srtp_only": Fault("offers only SRTP", edited("INVITE", in_body(b"RTP/AVP", b"RTP/SAVP"))),
    "offer_malformed": Fault("offers SDP without v=0", edited("INVITE", in_body(b"v=0", b"v=x"))),
    "ack_missing": Fault("sends no ACK", dropped("ACK")),
    "bye_missing": Fault("hangs up without BYE", dropped("BYE")),
    "bye_unasked": Fault("sends BYE straight after its ACK", tampering.bye_after_ack),
    "bye_other_dialog": Fault("changes its tag in BYE", edited("BYE", substitute("From", "tag=", "tag=x"))),
    "answer_486": Fault("is busy when it should answer", edited("200 INVITE", status(486), no_body)),
    "answer_never": Fault("does not answer", dropped("200 INVITE")),
    "answer_no_sdp": Fault("answers without SDP", edited("200 INVITE", no_body)),
    "answer_unreliable": Fault("gives its SDP only in an unreliable 183", tampering.answer_only_in_183),
    "answer_no_audio": Fault("refuses the audio", edited("200 INVITE", in_body(b"audio 9 ", b"audio 0 "))),
    "bye_unanswered": Fault("does not respond to BYE", dropped("200 BYE")),
    "bye_refused": Fault("responds to BYE with 481", edited("200 BYE", status(481))),
}

TOLERATED = {
    "no_trying": Fault("sends no 100 Trying", dropped("100 INVITE")),
    "rings_first": Fault("rings before it deflects", deflect=_ringing_first(reliable=False)),
    "rings_reliably": Fault("rings reliably before it deflects", deflect=_ringing_first(reliable=True)),
    "retransmits": Fault("sends every message twice over UDP", tampering.twice_over_udp),
    "chatty": Fault("sends OPTIONS, PUBLISH, SUBSCRIBE and a re-REGISTER at every turn", chatty=True),
    "clears_first": Fault("de-registers before it registers", clears_first=True),
    "mac_unreported": Fault(
        "gives up silently at a wrong MAC",
        register=credentials(lambda sent: sent.nonce and not sent.response, lambda sent: None),
    ),
}

FAULTS = {
    "sip_idle": Fault("does nothing at all over SIP", idle=True),
    **_REGISTRATION,
    **_DEFLECTION,
    **_CALLS,
    **{name: Fault(description, cug=edit) for name, (description, edit) in CUG_FAULTS.items()},
    "cug_malformed": Fault("misspells the cug body", edited("INVITE", in_body(b"cugCallOp", b"cugcallOp"))),
    **TOLERATED,
}
