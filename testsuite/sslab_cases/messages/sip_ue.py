"""What a UE owes as a user agent, by RFC 3261 and RFC 3262: its REGISTER, and its messages in a call."""

import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sslab.protocols.sip.headers import NameAddr, number
from sslab.protocols.sip.message import Request
from sslab.protocols.sip.uri import Uri
from sslab_cases.messages import sdp, sip
from sslab_cases.messages.sip import CONTACT, CSEQ, REQUEST_URI, TO_TAG, header, history
from sslab_runner.entries import Entry
from sslab_runner.templates import ABSENT, PRESENT, Field, Finding, Matcher, Row, Template, satisfying
from sslab_runner.verdicts import Inconclusive

Same = Callable[[Any, Any], bool]

_SIP = ("sip", "sips")
_UAS, _IN_DIALOG, _REFUSAL_ACK = "RFC 3261 12.1.1", "RFC 3261 12.2.1.1", "RFC 3261 17.1.1.3"


def _equal(field: Field, wanted: Callable[[Entry], Any], clause: str, same: Same = operator.eq) -> Row:
    """The field has the value that earlier messages of the dialog settle."""

    def shown(entry: Entry) -> str:
        with suppress(ValueError):
            return "absent" if (value := wanted(entry)) is None else field.show(value)
        return "as earlier messages settle it"

    def holds(value: object, entry: Entry) -> bool:
        settled = wanted(entry)
        return value is settled if None in (value, settled) else same(value, settled)

    return Row(field, Matcher(shown, holds), clause)


def _same_token(one: str, other: str) -> bool:
    return one.lower() == other.lower()


def _same_uri(one: str, other: str) -> bool:
    """Here a parameter may not be left out, as it may in RFC 3261 19.1.4."""
    first, second = Uri.parse(one), Uri.parse(other)
    return first.equivalent(second) and first.params.keys() == second.params.keys()


def _same_routes(one: list[str], other: list[str]) -> bool:
    first, second = ([str(NameAddr.parse(each).uri) for each in routes] for routes in (one, other))
    return len(first) == len(second) and all(map(_same_uri, first, second))


def _same_party(one: list[str], other: list[str]) -> bool:
    first, second = NameAddr.parse(one[0]), NameAddr.parse(other[0])
    return first.uri.equivalent(second.uri) and _same_token(first.tag, second.tag)


def _one_sip_uri(contacts: list[str]) -> bool:
    return len(contacts) == 1 and contacts != ["*"] and NameAddr.parse(contacts[0]).uri.scheme in _SIP


def _own_requests(entry: Entry) -> list[Entry]:
    """The UE's earlier requests that took a new sequence number."""
    own = (each for each in history(entry) if each.from_sut and isinstance(each.message, Request))
    return [each for each in own if each.name not in ("ACK", "CANCEL")]


def _next_in_sequence(clause: str) -> Row:
    row = _equal(_SEQUENCE, lambda entry: _own_requests(entry)[-1].message.cseq[0] + 1, clause)
    return replace(row, when=lambda entry: bool(_own_requests(entry)))


def _to_invite(entry: Entry, statuses: range) -> list[Entry]:
    """The earlier responses to an INVITE, from either end."""
    responses = (each for each in history(entry) if each.request and each.request.name == "INVITE")
    return [each for each in responses if each.message.status in statuses]


def _opening(entry: Entry) -> Entry:
    """The response that made the dialog. A 2xx settles its route set for good."""
    found = _to_invite(entry, range(200, 300)) or _to_invite(entry, range(101, 200))
    if not found:
        raise ValueError("no response has made a dialog yet")
    return found[0]


def _from_far_end(entry: Entry) -> Entry:
    """The far end's part in making the dialog: its INVITE, or its response."""
    opening = _opening(entry)
    return opening.request if opening.from_sut and opening.request else opening


def _route_set(entry: Entry) -> list[str] | None:
    routes = _from_far_end(entry).message.values("Record-Route")
    return (routes if _opening(entry).from_sut else routes[::-1]) or None


def _party(*, local: bool) -> Callable[[Entry], list[str]]:
    def read(entry: Entry) -> list[str]:
        opening = _opening(entry)
        return list(opening.message.values("To" if opening.from_sut == local else "From"))

    return read


def _acknowledged(ack: Entry) -> Entry | None:
    """The lab's final response to the INVITE that has the ACK's number."""

    def sequence(entry: Entry) -> list[int | None]:
        return [number(word) for word in (entry.message.get("CSeq") or "").split()[:1]]

    finals = (each for each in _to_invite(ack, range(200, 700)) if not each.from_sut)
    return next((each for each in finals if sequence(each) == sequence(ack)), None)


def _acknowledges_refusal(entry: Entry) -> bool:
    """An ACK with a wrong number is taken to be for the latest final response."""
    finals = _to_invite(entry, range(200, 700)) if entry.name == "ACK" else []
    return bool(finals) and (_acknowledged(entry) or finals[-1]).message.status >= 300


def _refusal(ack: Entry) -> Entry:
    return _acknowledged(ack) or _to_invite(ack, range(200, 700))[-1]


def _as_in_invite(field: Field, same: Same = operator.eq) -> Row:
    return _equal(field, lambda ack: field.read(_refusal(ack).request or ack), _REFUSAL_ACK, same)


def _is_reliable(entry: Entry) -> bool:
    return "100rel" in map(str.lower, entry.message.values("Require"))


def _earlier_responses(entry: Entry) -> list[Entry]:
    return [each for each in _to_invite(entry, range(101, 700)) if each.request is entry.request]


def _follows_rseq(values: list[str] | None, entry: Entry) -> bool:
    if not (values and _is_reliable(entry)):
        return not (values or _is_reliable(entry))
    earlier = [number(each.message.get("RSeq")) for each in _earlier_responses(entry)]
    last = next(filter(None, reversed(earlier)), None)
    return int(values[0]) == last + 1 if last else 0 < int(values[0]) < 2**31


def _is_alive(entry: Entry) -> bool:
    """Whether a dialog has been made, and the UE has neither refused the call nor seen it ended."""
    refused = any(each.from_sut for each in _to_invite(entry, range(300, 700)))
    ended = any(each.from_sut and each.name in ("BYE", "200 BYE") for each in history(entry))
    return bool(_to_invite(entry, range(101, 300))) and not (refused or ended)


def _is_answered(entry: Entry) -> bool:
    return _is_alive(entry) and bool(_to_invite(entry, range(200, 300)))


def _refuses_another_fork(entry: Entry) -> bool:
    first = next((each for each in _to_invite(entry, range(100, 700)) if each.from_sut), entry)
    return entry.request not in (None, first.request) and entry.message.status // 100 != 2


def _owes_prack(entry: Entry) -> bool:
    return any(_is_reliable(each) and not each.from_sut for each in _to_invite(entry, range(101, 200)))


def _follows_own_ack(entry: Entry) -> bool:
    """A UE acknowledges each 200 that is sent again, and the 200 to its re-INVITE."""
    acknowledged = any(each.from_sut and ACK.selects(each) for each in history(entry))
    return acknowledged or any(each.from_sut for each in _to_invite(entry, range(200, 300)))


def _with(template: Template, *rows: Row) -> Template:
    """Unlike `but`, it keeps the earlier rows for these fields."""
    return replace(template, rows=(*template.rows, *rows))


def _only(template: Template, name: str, when: Callable[[Entry], object]) -> Template:
    return replace(template, name=name, selects=lambda entry: template.selects(entry) and bool(when(entry)))


_SEQUENCE = Field("CSeq number", lambda entry: entry.message.cseq[0])
_ROUTE, _RECORD_ROUTE, _RSEQ = map(header, ("Route", "Record-Route", "RSeq"))
_ONE_CONTACT = satisfying("one SIP URI", _one_sip_uri)
_ONE_VIA = Row(sip.VIA, satisfying("the UE's own, alone", lambda vias: len(vias) == 1), "RFC 3261 8.1.1.7")
_OUTSIDE_DIALOG = (_ONE_VIA, Row(TO_TAG, ABSENT, "RFC 3261 8.1.1.2"))
_DIALOG_ROWS = (
    _ONE_VIA,
    _equal(sip.FROM, _party(local=True), _IN_DIALOG, _same_party),
    _equal(sip.TO, _party(local=False), _IN_DIALOG, _same_party),
    _equal(
        REQUEST_URI,
        lambda entry: str(NameAddr.parse(_from_far_end(entry).message.first("Contact") or "").uri),
        _IN_DIALOG,
        _same_uri,
    ),
    _equal(_ROUTE, _route_set, _IN_DIALOG, _same_routes),
)
_SAME_TAG = replace(
    _equal(TO_TAG, lambda entry: TO_TAG.read(_earlier_responses(entry)[0]), "RFC 3261 8.2.6.2", _same_token),
    when=lambda entry: bool(_earlier_responses(entry)),
)
_ROUTES_ECHOED = _equal(
    _RECORD_ROUTE, lambda entry: _RECORD_ROUTE.read(entry.request or entry), _UAS, _same_routes
)


def _in_dialog(method: str) -> Template:
    return _with(sip.request(method), *_DIALOG_ROWS, _next_in_sequence(_IN_DIALOG))


def _without_transport(contact: str) -> Uri:
    uri = NameAddr.parse(contact).uri
    usual = (uri.params.get("transport") or "").lower() in ("udp", "tcp")
    return replace(uri, params={k: v for k, v in uri.params.items() if not (usual and k == "transport")})


def moved_to(target: str) -> Template:
    """Deflects a call to this URI alone."""
    wanted = Uri.parse(target)
    alone = satisfying(
        f"<{target}> alone",
        lambda contacts: len(contacts) == 1 and _without_transport(contacts[0]).equivalent(wanted),
    )
    exactly = satisfying(f"<{target}>", lambda contacts: NameAddr.parse(contacts[0]).uri.equivalent(wanted))
    template = _with(
        sip.response(302, "INVITE"),
        _SAME_TAG,
        Row(CONTACT, alone, "RFC 3261 21.3.3"),
        Row(CONTACT, exactly, "it adds a transport to the target", otherwise=Finding),
    )
    return replace(template, name=f"302 Moved Temporarily with Contact <{target}>")


REGISTER = _with(
    sip.request("REGISTER"),
    *_OUTSIDE_DIALOG,
    Row(REQUEST_URI, satisfying("no user part", lambda uri: not Uri.parse(uri).user), "RFC 3261 10.2"),
    _next_in_sequence("RFC 3261 10.2"),
)

INVITE = _with(
    _only(sip.request("INVITE"), "INVITE", lambda entry: not _to_invite(entry, range(200, 300))),
    *_OUTSIDE_DIALOG,
    Row(CONTACT, _ONE_CONTACT, "RFC 3261 8.1.1.8"),
    _next_in_sequence("RFC 3261 22.2"),
)
ACK = _with(
    _only(sip.request("ACK"), "ACK", lambda entry: not _acknowledges_refusal(entry)),
    *_DIALOG_ROWS,
    Row(CSEQ, Matcher("the INVITE's number", lambda _, ack: bool(_acknowledged(ack))), "RFC 3261 13.2.2.4"),
)
REFUSAL_ACK = _with(
    _only(sip.request("ACK"), "ACK for the refusal", _acknowledges_refusal),
    _ONE_VIA,
    _as_in_invite(sip.BRANCH, _same_token),
    _as_in_invite(_SEQUENCE),
    _as_in_invite(REQUEST_URI, _same_uri),
    _as_in_invite(sip.FROM, _same_party),
    _equal(sip.TO, lambda ack: sip.TO.read(_refusal(ack)), _REFUSAL_ACK, _same_party),
)
BYE = _in_dialog("BYE")

TRYING = _with(sip.response(100, "INVITE"), Row(_RSEQ, ABSENT, "RFC 3262 3"))
PROGRESS = _with(
    sip.response(range(101, 200), "INVITE"),
    _SAME_TAG,
    _ROUTES_ECHOED,
    Row(CONTACT, _ONE_CONTACT, _UAS, when=lambda entry: _is_reliable(entry) or "Contact" in entry.message),
    Row(CONTACT, PRESENT, f"{_UAS} asks for one, though its table 2 does not", otherwise=Finding),
    Row(_RSEQ, Matcher("the next number, if and only if Require has 100rel", _follows_rseq), "RFC 3262 3"),
    *sdp.ANSWER_ROWS,
)
ACCEPTED = _with(
    sip.response(200, "INVITE"),
    _SAME_TAG,
    _ROUTES_ECHOED,
    Row(CONTACT, _ONE_CONTACT, _UAS),
    sdp.AUDIO_ANSWER,
    *sdp.ANSWER_ROWS,
)
TO_ANOTHER_CONTACT = _only(sip.response(range(100, 700), "INVITE"), "another fork", _refuses_another_fork)
"""The INVITE goes to each registered contact, and the first to respond is the one that is judged."""


def refusal_ack(*statuses: int) -> Template:
    """The ACK for a final response with one of these."""
    return _only(
        REFUSAL_ACK, f"ACK for the {statuses[0]}", lambda ack: _refusal(ack).message.status in statuses
    )


def retried(invite: Template) -> Template:
    """The INVITE again, with the credentials that the lab has just asked for."""

    def challenged(entry: Entry) -> bool:
        refusals = [each.request for each in _to_invite(entry, range(407, 408))]
        return bool(refusals) and refusals[-1] is _own_requests(entry)[-1]

    return _only(invite, "INVITE with credentials", challenged)


_KEEPS_AUDIO = replace(sdp.AUDIO_OFFER, when=lambda entry: bool(entry.message.body))
_NO_HOLD = Row(
    sdp.OFFER,
    satisfying("audio in both directions", sdp.sends_and_receives),
    "nobody asked the UE to hold the call",
    when=_KEEPS_AUDIO.when,
    otherwise=Inconclusive,
)
CALL_UPKEEP = (
    REFUSAL_ACK,
    sip.response(100, "BYE"),
    sip.response(100, "PRACK"),
    sip.response(200, "PRACK"),
    _only(sip.response(481, "PRACK"), "481 to a late PRACK", lambda each: _to_invite(each, range(200, 700))),
    _only(_in_dialog("PRACK"), "PRACK", _owes_prack),
    _only(ACK, "a further ACK", _follows_own_ack),
    _only(_with(_in_dialog("UPDATE"), _KEEPS_AUDIO), "UPDATE", _is_alive),
    _only(_with(_in_dialog("INVITE"), _KEEPS_AUDIO, _NO_HOLD), "re-INVITE", _is_answered),
    _only(_in_dialog("INFO"), "INFO", _is_alive),
)
"""What a UE may send in a call beside the messages that a step names. Each is still held to its rows."""
