"""What a network test purpose is made of. A row is data, and says nothing of the access that carries it."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto


class Group(Enum):
    """A closed user group. Its value is the interlock code: the network indicator and the binary code."""

    HOME = (0x0490, 0x00A1)
    OTHER = (0x0490, 0x00B2)
    FOREIGN = (0x0491, 0x00A1)


class Access(StrEnum):
    """Outgoing access, in the lab file's words."""

    NO_OA = "none"
    OAE = "per_call"
    OAI = "permanent"


class Barring(StrEnum):
    """Outgoing barring, in the lab file's words."""

    NOT_BARRED = "none"
    WITHIN_CUG = "within_cug"
    STRICT = "strict"


class Service(Enum):
    CFU = auto()
    CFB = auto()
    CFNR = auto()
    CFNL = auto()
    CFNRC = auto()
    CD = auto()


class Role(Enum):
    """A user's part in a case. Its value is their CUG index: no two are alike, so one that leaks is seen."""

    CALLER = 5
    CALLEE = 7
    TARGET = 9
    CREATOR = 11
    CONFEREE = 13


HOME, OTHER, FOREIGN = Group
NO_OA, OAE, OAI = Access
NOT_BARRED, WITHIN_CUG, STRICT = Barring
CFU, CFB, CFNR, CFNL, CFNRC, CD = Service

UNREGISTERED_INDEX = 999
NO_REPLY_TIMER = 5
"""Seconds: the least that a simservs document may say."""


@dataclass(frozen=True)
class User:
    outgoing_access: Access = NO_OA
    group: Group | None = HOME
    """The registered CUG, to which the barring applies. None for a user who has not subscribed."""
    preferred: Group | None = None
    """The preferential CUG. Where it is not `group`, the user is a member of both."""
    barred: Barring = NOT_BARRED
    incoming_access: bool = False
    incoming_barred: bool = False
    isdn: bool = False
    """An ISDN user is told their index for the group of a call, which shows how it was delivered."""


MEMBER = User()
NOT_SUBSCRIBED = User(group=None)


@dataclass(frozen=True)
class Request:
    """A user's request for a CUG call: cugCallOperation."""

    index: int | None
    outgoing_access: bool


def request(*, index: bool, oa: bool) -> Request:
    return Request(Role.CALLER.value if index else None, oa)


@dataclass(frozen=True)
class Interlock:
    """A CUG call as it reaches the terminating side: with outgoing access is 10, without it 11."""

    group: Group
    outgoing_access: bool


@dataclass(frozen=True)
class Verbatim:
    """A cug body that only SIP can carry."""

    content: str


class Forwarded(Enum):
    ORDINARY = auto()
    CUG = auto()
    CUG_OA = auto()
    """A CUG call with outgoing access."""


@dataclass(frozen=True)
class Rejected:
    status: int
    cause: int | None
    """The Q.850 cause."""
    also: int | None = None
    """A cause that another server may give instead."""


Outcome = Forwarded | Rejected


@dataclass(frozen=True, kw_only=True)
class Purpose:
    title: str
    pics: tuple[str, ...]
    """The selection expression: all must hold."""
    own_reading: bool = False
    """No text at hand fixes the outcome, so another server that differs is inconclusive."""
    notes: str = ""


@dataclass(frozen=True)
class Originating(Purpose):
    name: str
    caller: User
    request: Request | Verbatim | None
    expected: Outcome
    disputed: bool = False
    """The text also has the call forwarded with CUG data, so that answer can neither pass nor fail."""

    @property
    def users(self) -> dict[Role, User]:
        """A server that does both sides at once must not hide a wrong decision behind the callee's."""
        takes_any_call = User(preferred=OTHER, incoming_access=True)
        callee = NOT_SUBSCRIBED if self.expected is Forwarded.ORDINARY else takes_any_call
        return {Role.CALLER: self.caller, Role.CALLEE: callee}

    @property
    def group(self) -> Group | None:
        """The group of the call, if it is forwarded as a CUG call."""
        without_index = not self.request or (isinstance(self.request, Request) and self.request.index is None)
        return self.caller.preferred if without_index else self.caller.group


@dataclass(frozen=True)
class Terminating(Purpose):
    name: str
    callee: User
    call: Interlock | Verbatim | None
    expected: Outcome

    @property
    def users(self) -> dict[Role, User]:
        return {Role.CALLEE: self.callee}


@dataclass(frozen=True)
class Conference(Purpose):
    """A member of HOME has created the conference, with a CUG call."""

    name: str
    caller: User
    request: Request | None
    rejected: Rejected | None = None
    first: bool = True
    """Whether the caller is the first conferee. Otherwise another member has joined before."""

    @property
    def users(self) -> dict[Role, User]:
        return {Role.CALLER: self.caller, Role.CREATOR: MEMBER} | (
            {} if self.first else {Role.CONFEREE: MEMBER}
        )


@dataclass(frozen=True)
class Diverted(Purpose):
    """A member of HOME calls the callee, by index and without outgoing access."""

    name: str
    service: Service
    target: User | None
    """The diverted-to user. None where the purpose ends as the diverted call leaves the callee's server."""
    expected: Outcome
    callee: User = MEMBER

    @property
    def users(self) -> dict[Role, User]:
        return {Role.CALLER: MEMBER, Role.CALLEE: self.callee, Role.TARGET: self.target or MEMBER}


Row = Originating | Terminating | Conference | Diverted
