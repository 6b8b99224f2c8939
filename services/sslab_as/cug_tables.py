"""Tables of decisions on closed user groups. docs/reference/services.md says which cells a purpose fixes."""

from enum import Enum, auto


class Outcome(Enum):
    CUG = auto()
    CUG_OA = auto()
    """A CUG call with outgoing access."""
    ORDINARY = auto()
    NOT_SUBSCRIBED = auto()
    INCONSISTENT = auto()
    UNKNOWN_INDEX = auto()
    OUTGOING_BARRED = auto()
    INCOMING_BARRED = auto()
    NOT_MEMBER = auto()


CUG, CUG_OA, ORD, NOT_SUBSCRIBED, INCONSISTENT, UNKNOWN_INDEX, OCB, ICB, NOT_MEMBER = Outcome

REJECTIONS = {
    NOT_SUBSCRIBED: (403, 50, "the caller has not subscribed to CUG"),
    INCONSISTENT: (403, 62, "the request does not fit the caller's CUG subscription"),
    UNKNOWN_INDEX: (403, 29, "the caller has no such CUG index"),
    OCB: (603, 29, "outgoing calls are barred within the CUG"),
    ICB: (603, 55, "incoming calls are barred within the CUG"),
    NOT_MEMBER: (403, 87, "the callee is not a member of the caller's CUG"),
}
"""The SIP status, the Q.850 cause and the reason."""


def _table(columns: tuple[str, ...], rows: dict[str, tuple[Outcome, ...]]) -> dict[tuple[str, str], Outcome]:
    return {
        (row, column): cell
        for row, cells in rows.items()
        for column, cell in zip(columns, cells, strict=True)
    }


# fmt: off
# The caller's class against the request. Without an index, a CUG outcome means the preferential CUG.
ORIGINATING = _table(
                        ("index",        "index, OA",    "no index",     "no index, OA", "no body"), {
    "no OA":            (CUG,            CUG,            INCONSISTENT,   INCONSISTENT,   INCONSISTENT),
    "OAE":              (CUG,            CUG_OA,         INCONSISTENT,   ORD,            INCONSISTENT),
    "OAI":              (CUG_OA,         CUG_OA,         ORD,            ORD,            ORD),
    "preferred, no OA": (CUG,            CUG,            CUG,            INCONSISTENT,   CUG),
    "preferred, OAE":   (CUG,            CUG_OA,         CUG,            ORD,            CUG),
    "preferred, OAI":   (CUG_OA,         CUG_OA,         CUG_OA,         CUG_OA,         CUG_OA),
    "not subscribed":   (NOT_SUBSCRIBED, NOT_SUBSCRIBED, NOT_SUBSCRIBED, NOT_SUBSCRIBED, ORD),
})

# The selected group against a CUG outcome of the table above.
SELECTED_GROUP = _table(
                        ("CUG",          "CUG_OA"), {
    "not barred":       (CUG,            CUG_OA),
    "within_cug":       (OCB,            ORD),
    "strict":           (OCB,            OCB),
    "unknown index":    (UNKNOWN_INDEX,  UNKNOWN_INDEX),
})

# The incoming call against the callee's class. Outside the call's group, ICB is that of any group.
TERMINATING = _table(
                        ("no IA",    "no IA, ICB", "IA",       "IA, ICB"), {
    "11, member":       (CUG,        ICB,          CUG,        ICB),
    "10, member":       (CUG,        ICB,          CUG_OA,     ORD),
}) | _table(
                        ("no IA",    "no IA, ICB", "IA",       "IA, ICB",  "not subscribed"), {
    "11, not a member": (NOT_MEMBER, NOT_MEMBER,   NOT_MEMBER, NOT_MEMBER, NOT_MEMBER),
    "10, not a member": (NOT_MEMBER, NOT_MEMBER,   ORD,        ORD,        ORD),
    "no body":          (NOT_MEMBER, NOT_MEMBER,   ORD,        ORD,        ORD),
})
# fmt: on
