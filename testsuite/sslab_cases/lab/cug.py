"""The lab's own CUG cases: the cells of the decision tables that have no test purpose of their own."""

from collections.abc import Iterator
from dataclasses import replace

from sslab.protocols.simservs.names import SS
from sslab_cases.messages.cug_rows import (
    CFNL,
    CFU,
    FOREIGN,
    HOME,
    MEMBER,
    NO_OA,
    NOT_SUBSCRIBED,
    OAE,
    OAI,
    OTHER,
    STRICT,
    UNREGISTERED_INDEX,
    WITHIN_CUG,
    Conference,
    Diverted,
    Forwarded,
    Interlock,
    Originating,
    Outcome,
    Rejected,
    Request,
    Role,
    Row,
    Terminating,
    User,
    Verbatim,
    request,
)
from sslab_cases.procedures.cug_cases import server_case
from sslab_cases.ts103975.purposes import CDIV, CONF, NETWORK, STRICT_BARRING

ORD, CUG, CUG_OA = Forwarded
R50, R62, R87 = Rejected(403, 50), Rejected(403, 62), Rejected(403, 87)
OCB, ICB = Rejected(603, 29), Rejected(603, 55)
UNKNOWN_INDEX = Rejected(403, 29, also=90)
MALFORMED = Rejected(400, None)
TP = None
"""A test purpose fixes the cell."""


def _body(*elements: str) -> Verbatim:
    return Verbatim(f'<cug xmlns="{SS}">{"".join(elements)}</cug>')


def _operation(index: object = Role.CALLER.value, access: str = "false") -> str:
    content = f"<outgoingAccessRequest>{access}</outgoingAccessRequest><cugIndex>{index}</cugIndex>"
    return f"<cugCallOperation>{content}</cugCallOperation>"


def _interlock(code: str = f"{HOME.value[1]:04X}", indicator: str = "11") -> str:
    return (
        f"<networkIndicator>{HOME.value[0]:04X}</networkIndicator>"
        f"<cugInterlockBinaryCode>{code}</cugInterlockBinaryCode>"
        f"<cugCommunicationIndicator>{indicator}</cugCommunicationIndicator>"
    )


_REQUESTS = {
    "index": request(index=True, oa=False),
    "index-oa": request(index=True, oa=True),
    "no-index": request(index=False, oa=False),
    "no-index-oa": request(index=False, oa=True),
    "no-body": None,
}
_CALLEES = {
    "no-ia": User(),
    "no-ia-icb": User(incoming_barred=True),
    "ia": User(incoming_access=True),
    "ia-icb": User(incoming_access=True, incoming_barred=True),
    "unsubscribed": NOT_SUBSCRIBED,
}

# fmt: off
# A column for each of _REQUESTS. The preferential CUG is not the indexed one, so that the choice is seen.
_ORIGINATING: dict[str, tuple[User, tuple[str, ...], tuple[Outcome | None, ...]]] = {
    "no-oa":           (User(NO_OA),                  ("4.7.1/1",), (CUG,    CUG,    R62,    R62,    TP)),
    "oae":             (User(OAE),                    ("4.7.1/2",), (CUG,    CUG_OA, R62,    ORD,    TP)),
    "oai":             (User(OAI),                    ("4.7.1/3",), (CUG_OA, CUG_OA, ORD,    TP,     TP)),
    "preferred-no-oa": (User(NO_OA, preferred=OTHER), ("4.7.1/4",), (CUG,    CUG,    CUG,    R62,    CUG)),
    "preferred-oae":   (User(OAE, preferred=OTHER),   ("4.7.1/5",), (CUG,    CUG_OA, CUG,    ORD,    CUG)),
    "preferred-oai":   (User(OAI, preferred=OTHER),   ("4.7.1/6",), (CUG_OA, CUG_OA, CUG_OA, CUG_OA, CUG_OA)),
    "unsubscribed":    (NOT_SUBSCRIBED,               (),           (TP,     R50,    R50,    R50,    ORD)),
}

# A column for each of _CALLEES. A purpose that delivers a CUG call does not show how, so its cell is here.
_TERMINATING: dict[str, tuple[Interlock | Verbatim | None, tuple[Outcome | None, ...]]] = {
    "11-member":   (Interlock(HOME, False),            (CUG, TP,  CUG,    TP)),
    "11-stranger": (Interlock(OTHER, False),           (R87, R87, R87,    R87, R87)),
    "10-member":   (Interlock(HOME, True),             (CUG, ICB, CUG_OA, ORD)),
    "10-stranger": (Interlock(OTHER, True),            (R87, R87, ORD,    ORD, ORD)),
    "no-body":     (None,                              (TP,  R87, TP,     ORD, ORD)),
    "00":          (_body(_interlock(indicator="00")), (R87, R87, ORD,    ORD, ORD)),
}

_OTHER_CODE = f"{OTHER.value[1]:04X}"
# A caller with OAI and a callee with IA would get through if a broken body were passed over.
_CALLERS: dict[str, tuple[User, Request | Verbatim, Outcome]] = {
    "barred-within-cug":    (User(OAE, barred=WITHIN_CUG), request(index=True, oa=False),  OCB),
    "barred-strict":        (User(OAE, barred=STRICT),     request(index=True, oa=False),  OCB),
    "barred-strict-oa":     (User(OAE, barred=STRICT),     request(index=True, oa=True),   OCB),
    "barred-other-group":   (User(OAE, preferred=OTHER, barred=WITHIN_CUG),
                                                           request(index=False, oa=False), CUG),
    "unknown-index":        (User(OAE),      Request(UNREGISTERED_INDEX, False),           UNKNOWN_INDEX),
    "unknown-index-oa":     (User(OAE),      Request(UNREGISTERED_INDEX, True),            UNKNOWN_INDEX),
    "forged-unsubscribed":  (NOT_SUBSCRIBED, _body(_interlock()),                          ORD),
    "forged-alone":         (MEMBER,         _body(_interlock(_OTHER_CODE)),               R62),
    "forged-beside-index":  (MEMBER,         _body(_operation(), _interlock(_OTHER_CODE)), CUG),
    "broken-xml":           (User(OAI),      Verbatim(f"<cug>{_operation()}"),             MALFORMED),
    "broken-empty":         (User(OAI),      _body(),                                      MALFORMED),
    "broken-element":       (User(OAI),      _body(_operation().replace("Index", "Idx")),  MALFORMED),
    "broken-index-range":   (User(OAI),      _body(_operation(32768)),                     MALFORMED),
    "broken-index-text":    (User(OAI),      _body(_operation("five")),                    MALFORMED),
    "broken-boolean":       (User(OAI),      _body(_operation(access="maybe")),            MALFORMED),
}
_CALLS: dict[str, tuple[User, Interlock | Verbatim, Outcome]] = {
    "other-network":        (MEMBER,         Interlock(FOREIGN, False),                    R87),
    "broken-xml":           (_CALLEES["ia"], Verbatim(f"<cug>{_interlock()}"),             MALFORMED),
    "broken-code":          (_CALLEES["ia"], _body(_interlock("100A1")),                   MALFORMED),
    "broken-indicator":     (_CALLEES["ia"], _body(_interlock(indicator="12")),            MALFORMED),
}
# fmt: on

# A purpose settles a cell if its preconditions and its call cover it. The other cells are the lab's reading.
_SETTLED_BY = {
    "term.11-member.no-ia": "CUG_N08_001",
    "term.11-stranger.no-ia": "CUG_N12_006",
    "term.11-stranger.no-ia-icb": "CUG_N12_006",
    "term.10-stranger.ia": "CUG_N09_006",
    "term.10-stranger.ia-icb": "CUG_N09_006",
    "term.10-stranger.unsubscribed": "CUG_N09_007",
    "term.no-body.no-ia-icb": "CUG_N10_001",
    "term.no-body.ia-icb": "CUG_N10_002",
    "cfnl.same-group": "CUG_N12_010",
}


def _title(name: str, outcome: Outcome) -> str:
    if isinstance(outcome, Rejected):
        result = f"{outcome.status}" + (f", cause {outcome.cause}" if outcome.cause else "")
    else:
        result = {ORD: "an ordinary call", CUG: "a CUG call", CUG_OA: "a CUG call with outgoing access"}[
            outcome
        ]
    return f"{name.replace('.', ', ')}: {result}"


def _originating(name: str, user: User, sent: Request | Verbatim | None, outcome: Outcome, *pics: str) -> Row:
    pics = (NETWORK, *pics, *([STRICT_BARRING] if user.barred is STRICT else []))
    title = f"Originating, {_title(name, outcome)}"
    return Originating(f"orig.{name}", user, sent, outcome, title=title, pics=pics)


def _terminating(name: str, user: User, call: Interlock | Verbatim | None, outcome: Outcome) -> Row:
    title = f"Terminating, {_title(name, outcome)}"
    return Terminating(f"term.{name}", replace(user, isdn=True), call, outcome, title=title, pics=(NETWORK,))


def _cells() -> Iterator[Row]:
    for row, (caller, pics, outcomes) in _ORIGINATING.items():
        for (column, sent), outcome in zip(_REQUESTS.items(), outcomes, strict=True):
            if outcome:
                yield _originating(f"{row}.{column}", caller, sent, outcome, *pics)
    for name, (caller, body, outcome) in _CALLERS.items():
        pics = {NO_OA: ("4.7.1/1",), OAE: ("4.7.1/2",), OAI: ("4.7.1/3",)}[caller.outgoing_access]
        pics = ("4.7.1/5",) if caller.preferred else pics if caller.group else ()
        yield _originating(name, caller, body, outcome, *pics)
    for row, (call, outcomes) in _TERMINATING.items():
        for (column, callee), outcome in zip(_CALLEES.items(), outcomes, strict=False):
            if outcome:
                yield _terminating(f"{row}.{column}", callee, call, outcome)
    for name, (callee, call, outcome) in _CALLS.items():
        yield _terminating(name, callee, call, outcome)


def _diversions() -> Iterator[Row]:
    stranger = User(group=OTHER)
    for service in (CFU, CFNL):
        for name, callee, target, outcome in (
            ("same-group", MEMBER, MEMBER, CUG),
            ("other-group", MEMBER, stranger, R87),
            ("callee-in-other-group", stranger, MEMBER, R87),
        ):
            title = f"{service.name}, {_title(name, outcome)}"
            name = f"{service.name.lower()}.{name}"
            yield Diverted(name, service, target, outcome, callee, title=title, pics=CDIV)


def _conferences() -> Iterator[Row]:
    for name, caller, sent, rejected in (
        ("same-group", MEMBER, _REQUESTS["index"], None),
        ("other-group", User(group=OTHER), _REQUESTS["index"], R87),
        ("unsubscribed", NOT_SUBSCRIBED, None, R87),
    ):
        title = f"A later conferee, {_title(name, rejected or CUG)}"
        yield Conference(f"conference.{name}", caller, sent, rejected, first=False, title=title, pics=CONF)


def _with_basis(row: Row) -> Row:
    if purpose := _SETTLED_BY.get(row.name):
        return replace(row, notes=f"The text of {purpose} settles the outcome.")
    notes = "The outcome is the lab's own reading: another server that differs is inconclusive."
    return replace(row, own_reading=True, notes=notes)


ROWS = {f"lab/cug/{row.name}": _with_basis(row) for row in (*_cells(), *_diversions(), *_conferences())}
"""The rows by case id."""
CASES = [server_case(id, row) for id, row in ROWS.items()]
