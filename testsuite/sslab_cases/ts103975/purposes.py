"""The network test purposes of ETSI TS 103 975 V1.1.1, clauses 5.2.2 to 5.3.2."""

from sslab_cases.messages.cug_rows import (
    CD,
    CFB,
    CFNL,
    CFNR,
    CFNRC,
    HOME,
    MEMBER,
    NO_OA,
    NOT_SUBSCRIBED,
    OAE,
    OAI,
    OTHER,
    STRICT,
    WITHIN_CUG,
    Conference,
    Diverted,
    Forwarded,
    Interlock,
    Originating,
    Rejected,
    Row,
    Service,
    Terminating,
    User,
    request,
)

NETWORK = "4.5.1/2"
STRICT_BARRING = "4.7.1/10"
CONF = ("4.7.1/7",)
CDIV = ("4.7.1/8",)

_DIVERSION_NOTES = {
    CFNR: "The text shows no timer: it is 5 s, and the server may cancel the callee's leg.",
    CFNRC: "The text shows no trigger: the callee is silent. Another server then gets a 408 as well.",
    CD: "The deflecting user has subscribed to CD, which only CUG_N12_016 says.",
}


def _diverted(name: str, service: Service, target: User | None, expected: Forwarded | Rejected) -> Diverted:
    whom = "" if not target else " to the same CUG" if target.group is HOME else " to another CUG"
    title = f"{'CFNRc' if service is CFNRC else service.name} of a CUG call{whom}"
    notes = _DIVERSION_NOTES.get(service, "")
    return Diverted(name, service, target, expected, title=title, pics=CDIV, notes=notes)


# fmt: off
ROWS: list[Row] = [
    Originating("CUG_N01_009", User(NO_OA), None, Rejected(403, 62),
                title="No preference: a non-CUG call is rejected", pics=(NETWORK, "4.7.1/1")),
    Originating("CUG_N02_005", User(OAE, barred=WITHIN_CUG), request(index=True, oa=True), Forwarded.ORDINARY,
                title="OAE, OCB within CUG: index and outgoing access make an ordinary call",
                pics=(NETWORK, "4.7.1/2")),
    Originating("CUG_N02_009", User(OAE), None, Rejected(403, 62),
                title="OAE: a non-CUG call is rejected", pics=(NETWORK, "4.7.1/2")),
    Originating("CUG_N03_008", User(OAI), request(index=False, oa=True), Forwarded.ORDINARY,
                title="OAI: outgoing access without index makes an ordinary call", pics=(NETWORK, "4.7.1/3")),
    Originating("CUG_N03_009", User(OAI), None, Forwarded.ORDINARY,
                title="OAI: a non-CUG call is forwarded", pics=(NETWORK, "4.7.1/3")),
    Originating("CUG_N06_003", User(OAI, preferred=HOME, barred=WITHIN_CUG), request(index=True, oa=False),
                Forwarded.ORDINARY, disputed=True,
                title="Preference, OAI, OCB within CUG: an index makes an ordinary call",
                pics=(NETWORK, "4.7.1/6"),
                notes="The prose forwards a cug element and the values do not. The values are followed; "
                      "another server that forwards one is inconclusive."),
    Originating("CUG_N06_006", User(OAI, preferred=HOME, barred=STRICT), request(index=True, oa=True),
                Rejected(603, 29),
                title="Preference, OAI, OCB: index and outgoing access are barred",
                pics=(NETWORK, "4.7.1/6", STRICT_BARRING)),
    Originating("CUG_N06_010", User(OAI, preferred=HOME, barred=STRICT), request(index=False, oa=True),
                Rejected(603, 29),
                title="Preference, OAI, OCB: outgoing access without index is barred",
                pics=(NETWORK, "4.7.1/6", STRICT_BARRING),
                notes="The ISDN values have an index, unlike the title and the SIP values. None is sent."),
    Originating("CUG_N07_001", NOT_SUBSCRIBED, request(index=True, oa=False), Rejected(403, 50),
                title="Caller not subscribed: an index is rejected", pics=(NETWORK,)),

    Terminating("CUG_N08_001", User(), Interlock(HOME, False), Forwarded.CUG,
                title="No IA: a call within the CUG is delivered", pics=(NETWORK,),
                notes="The call may be delivered with or without its CUG data."),
    Terminating("CUG_N08_002", User(incoming_barred=True), Interlock(HOME, False), Rejected(603, 55),
                title="No IA, ICB: a call within the CUG is barred", pics=(NETWORK,)),
    Terminating("CUG_N08_005", User(incoming_access=True, incoming_barred=True), Interlock(HOME, False),
                Rejected(603, 55),
                title="IA, ICB: a call within the CUG is barred", pics=(NETWORK,)),
    Terminating("CUG_N09_006", User(incoming_access=True), Interlock(OTHER, True), Forwarded.ORDINARY,
                title="IA: another CUG's call with outgoing access is an ordinary call", pics=(NETWORK,)),
    Terminating("CUG_N09_007", NOT_SUBSCRIBED, Interlock(HOME, True), Forwarded.ORDINARY,
                title="Callee not subscribed: a call with outgoing access is an ordinary call",
                pics=(NETWORK,)),
    Terminating("CUG_N10_001", User(), None, Rejected(403, 87),
                title="No IA: a non-CUG call is rejected", pics=(NETWORK,),
                notes="The ISDN values have a CUG request, unlike the purpose. None is sent."),
    Terminating("CUG_N10_002", User(incoming_access=True), None, Forwarded.ORDINARY,
                title="IA: a non-CUG call is delivered", pics=(NETWORK,)),

    Conference("CUG_N11_001", MEMBER, request(index=True, oa=False),
               title="The first conferee joins a conference of the CUG", pics=CONF,
               notes="Another member of the CUG creates the conference, in the preamble."),

    _diverted("CUG_N12_004", CFB,   None,              Forwarded.CUG),
    _diverted("CUG_N12_005", CFB,   MEMBER,            Forwarded.CUG),
    _diverted("CUG_N12_006", CFB,   User(group=OTHER), Rejected(403, 87)),
    _diverted("CUG_N12_007", CFNR,  None,              Forwarded.CUG),
    _diverted("CUG_N12_008", CFNR,  MEMBER,            Forwarded.CUG),
    _diverted("CUG_N12_009", CFNR,  User(group=OTHER), Rejected(403, 87)),
    _diverted("CUG_N12_010", CFNL,  None,              Forwarded.CUG),
    _diverted("CUG_N12_013", CFNRC, None,              Forwarded.CUG),
    _diverted("CUG_N12_014", CFNRC, MEMBER,            Forwarded.CUG),
    _diverted("CUG_N12_015", CFNRC, User(group=OTHER), Rejected(403, 87)),
    _diverted("CUG_N12_016", CD,    None,              Forwarded.CUG),
    _diverted("CUG_N12_017", CD,    MEMBER,            Forwarded.CUG),
    _diverted("CUG_N12_018", CD,    User(group=OTHER), Rejected(403, 87)),
]
# fmt: on
