"""SIP in the ledger: its reader, the templates of RFC 3261, and the chatter that every case allows."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.headers import NameAddr, Via
from sslab.protocols.sip.message import Request, Response, parse
from sslab.protocols.sip.validation import validate
from sslab.v1.tap_pb2 import PROTOCOL_SIP, TRANSPORT_TCP, WireEvent
from sslab_runner.entries import Entry
from sslab_runner.templates import PRESENT, Field, Matcher, Row, Template

_ANSWERING = "RFC 3261 8.2.6.2"


class SipReader:
    """Names a message "BYE" or "200 BYE". Its dialog is its Call-ID, or that of the request it answers."""

    def __init__(self, from_sut: Callable[[WireEvent], bool | None]) -> None:
        """`from_sut` gives None for a hop that the system under test is not on."""
        self._from_sut = from_sut
        self._seen: set[tuple[bool, bytes]] = set()
        self._requests: list[Entry] = []

    def __call__(self, event: WireEvent) -> Iterator[Entry]:
        if event.protocol != PROTOCOL_SIP or (from_sut := self._from_sut(event)) is None:
            return
        message = parse(event.payload)
        repeated = (from_sut, event.payload) in self._seen
        self._seen.add((from_sut, event.payload))
        entry = Entry(event, "", message, from_sut, message.call_id, repeated=repeated)
        if isinstance(message, Request):
            entry.name, entry.text = message.method, f"{message.method} {message.target}"
            entry.acts = message.method == "INVITE"
            if not repeated:
                self._requests.append(entry)
        else:
            entry.request = self._answered_by(message, from_sut)
            entry.dialog = entry.request.dialog if entry.request else entry.dialog
            method = entry.request.name if entry.request else _cseq(message).rpartition(" ")[2]
            entry.name = f"{message.status} {method}"
            entry.text = f"{message.start.partition(' ')[2]} to the {method}"
        yield entry

    def _answered_by(self, response: Response, from_sut: bool) -> Entry | None:
        """Loosely, so that a response with one wrong field is judged instead of missed."""

        def likeness(request: Entry) -> tuple[int, bool]:
            sent = request.message
            same_branch = bool(_branch(sent)) and _branch(sent) == _branch(response)
            same_method = request.name == _cseq(response).rpartition(" ")[2]
            return same_branch + (sent.call_id == response.call_id) + (
                _cseq(sent) == _cseq(response)
            ), same_method

        asked = [
            each for each in reversed(self._requests) if each.from_sut != from_sut and each.name != "ACK"
        ]
        best = max(asked, key=likeness, default=None)
        return best if best and likeness(best)[0] >= 2 else None


def _cseq(message: Request | Response) -> str:
    return " ".join((message.get("CSeq") or "").split()).lstrip("0")


def _branch(message: Request | Response) -> str:
    with suppress(SipError):
        return message.via.branch
    return ""


def header(name: str) -> Field:
    """The items of a header field, however they are spread over lines."""
    return Field(name, lambda entry: entry.message.values(name) or None, ", ".join)


def _checked(entry: Entry) -> str:
    validate(entry.message, stream=entry.event.transport == TRANSPORT_TCP)
    return "valid"


SYNTAX = Field("syntax", _checked)
VIA, FROM, TO, CALL_ID, CSEQ, CONTACT = map(header, ("Via", "From", "To", "Call-ID", "CSeq", "Contact"))
TO_TAG = Field("To tag", lambda entry: entry.message.to.tag or None)
WELL_FORMED = Row(SYNTAX, Matcher("as the grammar has it", PRESENT.holds), "RFC 3261 25")


def _echoed(field: Field, same: Callable[[Request, Response], bool]) -> Row:
    def wanted(entry: Entry) -> str:
        return (
            f"the request's {field.show(field.read(entry.request) or [])}" if entry.request else "a request's"
        )

    def holds(value: object, entry: Entry) -> bool:
        return entry.request is not None and same(entry.request.message, entry.message)

    return Row(field, Matcher(wanted, holds), _ANSWERING)


def _vias(message: Request | Response) -> list[tuple[object, ...]]:
    vias = map(Via.parse, message.values("Via"))
    return [(via.transport, via.host.lower(), via.port, via.branch.lower()) for via in vias]


def _same_party(asked: NameAddr, answered: NameAddr) -> bool:
    return answered.uri.equivalent(asked.uri) and asked.tag.lower() in ("", answered.tag.lower())


_RESPONSE_ROWS = (
    WELL_FORMED,
    _echoed(VIA, lambda request, response: _vias(request) == _vias(response)),
    _echoed(FROM, lambda request, response: _same_party(request.from_, response.from_)),
    _echoed(TO, lambda request, response: _same_party(request.to, response.to)),
    _echoed(CALL_ID, lambda request, response: request.call_id == response.call_id),
    _echoed(CSEQ, lambda request, response: request.cseq == response.cseq),
    Row(TO_TAG, PRESENT, _ANSWERING, when=lambda entry: entry.message.status > 100),
)


def request(method: str) -> Template:
    return Template(method, lambda entry: entry.name == method, (WELL_FORMED,))


def response(statuses: int | range, method: str) -> Template:
    span = range(statuses, statuses + 1) if isinstance(statuses, int) else statuses
    names = {f"{status} {method}" for status in span}
    shown = str(span[0]) if len(span) == 1 else f"{span[0]} to {span[-1]}"
    return Template(f"{shown} response to the {method}", lambda entry: entry.name in names, _RESPONSE_ROWS)


def _chatter(name: str, *methods: str) -> Template:
    """These requests, and the responses to them."""
    return Template(
        name,
        lambda entry: (
            isinstance(entry.message, Request | Response) and entry.name.rpartition(" ")[2] in methods
        ),
    )


CHATTER = (
    _chatter("OPTIONS", "OPTIONS"),
    _chatter("PUBLISH", "PUBLISH"),
    _chatter("a re-REGISTER", "REGISTER"),
    _chatter("another subscription", "SUBSCRIBE", "NOTIFY"),
)
"""What a real phone or server sends of its own accord. It never fails a case."""
