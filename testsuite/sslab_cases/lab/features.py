"""Each simservs service that a device can be asked to switch, with the document that it starts from."""

from collections.abc import Callable
from dataclasses import dataclass

from sslab_cases.messages.simservs import rules
from sslab_cases.messages.simservs.expectations import Wanted
from sslab_cases.messages.simservs.rules import (
    DIVERSION,
    INCOMING_BARRING,
    OUTGOING_BARRING,
    Condition,
    deactivated,
)

INITIAL_NO_REPLY = 20


@dataclass(frozen=True)
class RuleFeature:
    title: str
    element: str
    when: Callable[[str], Condition | None]
    """Its condition, given the target."""

    def wanted(self, target: str) -> Wanted:
        if self.element == DIVERSION:
            return Wanted(self.when(target), forward_to=target)
        return Wanted(self.when(target), allow=False)

    def initial(self, target: str) -> str:
        conditions = [*filter(None, [self.when(target)]), deactivated()]
        if self.element == DIVERSION:
            return rules.diversion(rules.rule(*conditions, forward_to=target), no_reply=INITIAL_NO_REPLY)
        barring = rules.incoming_barring if self.element == INCOMING_BARRING else rules.outgoing_barring
        return barring(rules.rule(*conditions, allow=False))


@dataclass(frozen=True)
class SwitchFeature:
    title: str
    element: str

    @property
    def restricts(self) -> bool:
        return self.element.endswith("-restriction")

    def initial(self, target: str) -> str:
        behaviour = (
            "<default-behaviour>presentation-not-restricted</default-behaviour>" if self.restricts else ""
        )
        return f'\n  <{self.element} active="false">{behaviour}</{self.element}>'


def _when(name: str | None) -> Callable[[str], Condition | None]:
    return lambda target: Condition(name) if name else None


FEATURES: dict[str, RuleFeature | SwitchFeature] = {
    "cfu": RuleFeature("Unconditional forwarding", DIVERSION, _when(None)),
    "cfb": RuleFeature("Forwarding on busy", DIVERSION, _when("busy")),
    "cfnr": RuleFeature("Forwarding on no reply", DIVERSION, _when("no-answer")),
    "cfnl": RuleFeature("Forwarding when not logged in", DIVERSION, _when("not-registered")),
    "cfnrc": RuleFeature("Forwarding when not reachable", DIVERSION, _when("not-reachable")),
    "icb_all": RuleFeature("Barring of all incoming calls", INCOMING_BARRING, _when(None)),
    "icb_except": RuleFeature(
        "Incoming barring except for one user", INCOMING_BARRING, rules.everyone_except
    ),
    "icb_anonymous": RuleFeature(
        "Incoming barring of anonymous callers", INCOMING_BARRING, _when("anonymous")
    ),
    "icb_roaming": RuleFeature("Incoming barring while roaming", INCOMING_BARRING, _when("roaming")),
    "ocb_all": RuleFeature("Barring of all outgoing calls", OUTGOING_BARRING, _when(None)),
    "ocb_international": RuleFeature(
        "Barring of international calls", OUTGOING_BARRING, _when("international")
    ),
    "ocb_roaming": RuleFeature("Outgoing barring while roaming", OUTGOING_BARRING, _when("roaming")),
    "oip": SwitchFeature("Presentation of the caller", "originating-identity-presentation"),
    "oir": SwitchFeature("Restriction as the caller", "originating-identity-presentation-restriction"),
    "tip": SwitchFeature("Presentation of the callee", "terminating-identity-presentation"),
    "tir": SwitchFeature("Restriction as the callee", "terminating-identity-presentation-restriction"),
    "waiting": SwitchFeature("Communication waiting", "communication-waiting"),
}
