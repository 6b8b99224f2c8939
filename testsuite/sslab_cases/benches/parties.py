"""A row's users as subscribers: fresh ones for the lab's own server, fixed ones for somebody else's."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote
from zlib import crc32

from sslab.config.labfile import Lab, subscriptions
from sslab.protocols.sip.uri import Uri
from sslab.v1.hss_pb2 import Subscriber, Subscription
from sslab_cases.messages.cug_rows import (
    CD,
    CFB,
    CFNL,
    CFNR,
    CFNRC,
    CFU,
    NO_OA,
    NO_REPLY_TIMER,
    NOT_BARRED,
    Diverted,
    Group,
    Role,
    Row,
    Service,
    User,
)
from sslab_cases.messages.simservs.rules import DIVERSION, Condition, document, rule
from sslab_runner.leases import new_subscription

SECOND_INDEX = 100
"""Added to a user's index, for a preferential CUG that is not their registered one."""

_CONDITIONS = {
    CFU: (),
    CFB: ("busy",),
    CFNR: ("no-answer",),
    CFNL: ("not-registered",),
    CFNRC: ("not-reachable",),
}


def _group_name(group: Group) -> str:
    return f"cug-{group.name.lower()}"


GROUPS = {
    _group_name(group): {"network": f"{group.value[0]:04X}", "interlock": f"{group.value[1]:04X}"}
    for group in Group
}
"""The groups, as a lab file lists them."""


@dataclass(frozen=True)
class Party:
    role: Role
    user: User
    name: str
    number: str
    imsi: str
    domain: str
    diverts: "tuple[Service, Party] | None" = None

    @property
    def uri(self) -> str:
        return f"sip:{self.number}@{self.domain}"

    @property
    def registered(self) -> bool:
        return not self.diverts or self.diverts[0] is not CFNL

    def has_number(self, uri: Uri) -> bool:
        """Whether the URI gives this party's global number, whatever its host."""
        return re.sub("[().-]", "", unquote(uri.user).partition(";")[0]) == self.number

    def has_identity(self, uri: Uri, *other_hosts: str) -> bool:
        if uri.scheme == "tel":
            return self.has_number(uri)
        at_home = uri.host.lower() in (self.domain, *other_hosts)
        return at_home and (self.has_number(uri) or unquote(uri.user) in (self.name, self.imsi))

    @property
    def entry(self) -> dict[str, Any]:
        """The party as a subscriber of a lab file."""
        user, index = self.user, self.role.value
        entry: dict[str, Any] = {"name": self.name, "number": self.number, "imsi": self.imsi}
        if not user.group:
            return entry
        barring = {"outgoing_barred": user.barred.value, "incoming_barred": user.incoming_barred}
        memberships = [{"group": _group_name(user.group), "index": index, **barring}]
        if user.preferred and user.preferred is not user.group:
            memberships.append({"group": _group_name(user.preferred), "index": index + SECOND_INDEX})
        cug = {"outgoing_access": user.outgoing_access.value, "incoming_access": user.incoming_access}
        preferred = {"preferred": memberships[-1]["index"]} if user.preferred else {}
        return entry | {"cug": {**cug, **preferred, "memberships": memberships}}

    @property
    def subscription(self) -> Subscription:
        (subscription,) = subscriptions(Lab.model_validate({"groups": GROUPS, "subscribers": [self.entry]}))
        subscription.subscriber.isdn_access = self.user.isdn
        return subscription

    @property
    def simservs(self) -> bytes | None:
        """The document of a user who diverts. Deflection needs no rule, only the service."""
        if not self.diverts:
            return None
        service, target = self.diverts
        rules = "" if service is CD else rule(*map(Condition, _CONDITIONS[service]), forward_to=target.uri)
        return document(f"""
  <{DIVERSION} active="true">
    <NoReplyTimer>{NO_REPLY_TIMER}</NoReplyTimer>
    <cp:ruleset>{rules}
    </cp:ruleset>
  </{DIVERSION}>""")


Naming = Callable[[str], Subscriber]
"""Gives a name, a number and an IMSI to the user that a text describes."""


def fresh(description: str) -> Subscriber:
    return new_subscription(description.partition("-")[0]).subscriber


def fixed(description: str) -> Subscriber:
    """Identities that are the same in every run, and shared by all rows that have such a user."""
    serial = f"{crc32(description.encode()) % 10**8:08}"
    return Subscriber(name=description, number=f"+999{serial}", imsi=f"0010180{serial}")


def party(
    role: Role, user: User, domain: str, naming: Naming, diverts: tuple[Service, Party] | None = None
) -> Party:
    words = [role.name, *_words(user)]
    if diverts:
        words += [diverts[0].name, "to", *_words(diverts[1].user)]
    named = naming("-".join(words).lower())
    return Party(role, user, named.name, named.number, named.imsi, domain, diverts)


def parties(row: Row, domain: str, naming: Naming) -> dict[Role, Party]:
    cast = {role: party(role, user, domain, naming) for role, user in row.users.items()}
    if isinstance(row, Diverted):
        cast[Role.CALLEE] = party(Role.CALLEE, row.callee, domain, naming, (row.service, cast[Role.TARGET]))
    return cast


def _words(user: User) -> list[str]:
    if not user.group:
        return ["unsubscribed"]
    words = [
        user.group.name,
        user.outgoing_access.name if user.outgoing_access is not NO_OA else "",
        f"prefers-{user.preferred.name}" if user.preferred else "",
        f"ocb-{user.barred.name}" if user.barred is not NOT_BARRED else "",
        "ia" if user.incoming_access else "",
        "icb" if user.incoming_barred else "",
    ]
    return [word for word in words if word]
