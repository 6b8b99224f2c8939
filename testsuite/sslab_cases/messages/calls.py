"""The messages of a call as a user of the test equipment gets them, in the same terms on ISDN and on SIP."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace

from sslab.protocols.q931 import Type
from sslab.protocols.sip.headers import NameAddr, number, with_params
from sslab.protocols.sip.message import Request
from sslab.v1.tap_pb2 import WireEvent
from sslab_cases.messages import q931, sip
from sslab_cases.messages.q931_reader import CLEARING
from sslab_runner.entries import Entry
from sslab_runner.templates import PRESENT, Field, Matcher, Row, Template, satisfying
from sslab_runner.verdicts import Ending


class PhoneReader:
    """What the CSCF exchanges with one of the suite's phones. A dialog is the user and the Call-ID."""

    def __init__(self, user: str, subscriber: str) -> None:
        def from_sut(event: WireEvent) -> bool | None:
            return not event.received if (event.service, event.peer) == ("cscf", subscriber) else None

        self._user = user
        self._read = sip.SipReader(from_sut)
        self._invites: dict[Hashable, Entry] = {}

    def __call__(self, event: WireEvent) -> Iterator[Entry]:
        """The `request` of a request in a call is the INVITE that began the call."""
        for entry in self._read(event):
            entry.dialog = entry.request.dialog if entry.request else (self._user, entry.dialog)
            entry.text = f"{entry}, at the {self._user}"
            if entry.name == "INVITE" and not entry.message.to.tag:
                self._invites.setdefault(entry.dialog, entry)
            elif isinstance(entry.message, Request):
                entry.acts, entry.request = False, self._invites.get(entry.dialog)
            yield entry


@dataclass(frozen=True)
class CallMessages:
    offer: Callable[[str, type[Ending]], Template]
    """Is given the user's number, and the verdict on a call to another."""
    caller: Callable[[str], tuple[Field, Matcher]]
    """How an offer shows that it is from this number."""
    alerting: Template
    answer: Template
    acknowledgement: Template
    """Of the user's answer."""
    clearing: Template
    cause: Field
    completion: Template
    """Of a clearing."""


def _q850_causes(entry: Entry) -> list[int | None] | None:
    reasons = map(with_params, entry.message.values("Reason"))
    return [number(params.get("cause")) for protocol, params in reasons if protocol == "q.850"] or None


def _asserted_users(entry: Entry) -> list[str] | None:
    identities = entry.message.values("P-Asserted-Identity")
    return [NameAddr.parse(each).uri.user.partition(";")[0] for each in identities] or None


def _diversion_cause(entry: Entry) -> str | None:
    entries = entry.message.values("History-Info")
    return NameAddr.parse(entries[-1]).uri.params.get("cause") if entries else None


def _in_sequence(sequence: int, entry: Entry) -> bool:
    """An ACK or a CANCEL has the number of the INVITE, and a BYE from the INVITE's sender a higher one."""
    invite = entry.request
    if not invite or not invite.from_sut:
        return invite is not None
    return bool(
        sequence > invite.message.cseq[0] if entry.name == "BYE" else sequence == invite.message.cseq[0]
    )


def _any_of(name: str, *templates: Template, rows: tuple[Row, ...] = ()) -> Template:
    return Template(name, lambda entry: any(each.selects(entry) for each in templates), rows)


DIVERSION_CAUSE = Field("cause in History-Info", _diversion_cause)
_IN_SEQUENCE = Row(
    Field("CSeq number", lambda entry: entry.message.cseq[0]),
    Matcher("the INVITE's in an ACK or CANCEL, and a higher one in a BYE", _in_sequence),
    "RFC 3261 12.2.1.1",
    when=lambda entry: isinstance(entry.message, Request),
)
_INVITE = sip.request("INVITE")
_ENDINGS = sip.request("BYE"), sip.request("CANCEL"), sip.response(range(300, 700), "INVITE")

ISDN = CallMessages(
    offer=q931.offer,
    caller=lambda caller: (
        q931.CALLING,
        satisfying(caller, lambda found: all(q931.stands_for(each, caller) for each in found)),
    ),
    alerting=q931.message(Type.ALERTING),
    answer=q931.message(Type.CONNECT),
    acknowledgement=q931.message(Type.CONNECT_ACKNOWLEDGE),
    clearing=q931.message(*CLEARING),
    cause=q931.CAUSE,
    completion=q931.message(Type.RELEASE, Type.RELEASE_COMPLETE),
)
SIP = CallMessages(
    offer=lambda called, departure: replace(
        _INVITE, selects=lambda each: each.acts and _INVITE.selects(each)
    ),
    caller=lambda caller: (
        Field("P-Asserted-Identity", _asserted_users, ", ".join),
        satisfying(caller, lambda users: caller in users),
    ),
    alerting=sip.response(180, "INVITE"),
    answer=sip.response(200, "INVITE").but(Row(sip.CONTACT, PRESENT, "RFC 3261 12.1.1")),
    acknowledgement=sip.request("ACK").but(_IN_SEQUENCE),
    clearing=_any_of("BYE, CANCEL or a refusal", *_ENDINGS, rows=(sip.WELL_FORMED, _IN_SEQUENCE)),
    cause=Field("cause", _q850_causes, lambda causes: " and ".join(map(str, causes))),
    completion=sip.response(200, "BYE"),
)


def _in_a_call(entry: Entry) -> bool:
    return isinstance(entry.message, Request) and entry.request is not None


AT_A_PHONE = (
    *sip.CHATTER,
    _any_of("a provisional response", *(sip.response(range(100, 200), each) for each in ("INVITE", "BYE"))),
    _any_of("a response to a PRACK", sip.response(range(100, 700), "PRACK")),
    Template(
        "a request that leaves the call as it is",
        lambda entry: _in_a_call(entry) and entry.name in ("ACK", "PRACK", "INVITE", "UPDATE", "INFO"),
    ),
)
"""What the network may send to a phone besides the messages that the cases expect."""


def with_cause(
    template: Template, field: Field, cause: int, clause: str, otherwise: type[Ending]
) -> Template:
    """A message may repeat its cause, but may not give two."""
    only = satisfying(str(int(cause)), lambda causes: set(causes) == {cause})
    named = replace(template, name=f"{template} with cause {int(cause)}")
    return named.but(Row(field, only, clause, otherwise=otherwise))
