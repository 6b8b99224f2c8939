"""Builders for the documents that a case serves. A condition also describes what a case expects."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

from sslab.protocols.simservs.names import CP, OCP, SS

DIVERSION = "communication-diversion"
INCOMING_BARRING = "incoming-communication-barring"
OUTGOING_BARRING = "outgoing-communication-barring"
RULE_SERVICES = {DIVERSION: "cf", INCOMING_BARRING: "icb_", OUTGOING_BARRING: "ocb_"}
"""The elements that hold rules, and how the ICS keys of their services begin."""
SWITCHES = {
    "oip": "originating-identity-presentation",
    "oir": "originating-identity-presentation-restriction",
    "tip": "terminating-identity-presentation",
    "tir": "terminating-identity-presentation-restriction",
    "waiting": "communication-waiting",
}
"""The elements of the services without rules, by ICS key."""
CONDITIONS = (
    *("busy", "no-answer", "not-reachable", "not-registered", "anonymous", "roaming", "international"),
    *("international-exHC", "communication-diverted", "media", "presence-status", "request-name"),
    *("cp:identity", "cp:sphere", "cp:validity"),
    *("ocp:other-identity", "ocp:external-list", "ocp:anonymous-request"),
)


def element_of(key: str) -> str:
    """The element that holds the service with this ICS key; empty for a key of the user's own."""
    return next(
        (name for name, start in RULE_SERVICES.items() if key.startswith(start)), SWITCHES.get(key, "")
    )


@dataclass(frozen=True)
class Condition:
    """An element, named with the prefixes of the specification's documents."""

    name: str
    children: tuple["Condition", ...] = ()
    attributes: tuple[tuple[str, str], ...] = ()
    text: str = ""

    def __str__(self) -> str:
        start = self.name + "".join(f" {name}={quoteattr(value)}" for name, value in self.attributes)
        content = escape(self.text) + "".join(map(str, self.children))
        return f"<{start}>{content}</{self.name}>" if content else f"<{start}/>"

    def walk(self) -> Iterator["Condition"]:
        """This element, and all that are inside it."""
        yield self
        for child in self.children:
            yield from child.walk()


def deactivated() -> Condition:
    return Condition("rule-deactivated")


def anonymous() -> Condition:
    return Condition("anonymous")


def roaming() -> Condition:
    return Condition("roaming")


def not_registered() -> Condition:
    return Condition("not-registered")


def not_reachable() -> Condition:
    return Condition("not-reachable")


def other_identity() -> Condition:
    return Condition("ocp:other-identity")


def only(identity: str) -> Condition:
    return Condition("cp:identity", (Condition("cp:one", attributes=(("id", identity),)),))


def everyone_except(identity: str) -> Condition:
    exception = Condition("cp:except", attributes=(("id", identity),))
    return Condition("cp:identity", (Condition("cp:many", (exception,)),))


def rule(*conditions: Condition, allow: bool | None = None, forward_to: str = "", id: str = "rule1") -> str:
    if allow is None:
        target = f"<target>{escape(forward_to)}</target>"
        action = f"<forward-to>{target}<notify-caller>true</notify-caller></forward-to>"
    else:
        action = f"<allow>{str(allow).lower()}</allow>"
    return f"""
      <cp:rule id="{id}">
        <cp:conditions>{"".join(map(str, conditions))}</cp:conditions>
        <cp:actions>{action}</cp:actions>
      </cp:rule>"""


def diversion(*rules: str, no_reply: int | None = None) -> str:
    return _service(DIVERSION, rules, f"<NoReplyTimer>{no_reply}</NoReplyTimer>" if no_reply else "")


def incoming_barring(*rules: str) -> str:
    return _service(INCOMING_BARRING, rules)


def outgoing_barring(*rules: str) -> str:
    return _service(OUTGOING_BARRING, rules)


def _service(name: str, rules: tuple[str, ...], settings: str = "") -> str:
    return f"""
  <{name} active="true">{settings}
    <cp:ruleset>{"".join(rules)}
    </cp:ruleset>
  </{name}>"""


def document(*services: str) -> bytes:
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:ocp="{OCP}">{"".join(services)}
</simservs>
""".encode()
