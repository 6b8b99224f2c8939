"""Each simservs service that a device can be asked to switch, with the document that it starts from."""

from collections.abc import Callable
from dataclasses import dataclass

from sslab_cases.messages.simservs import rules
from sslab_cases.messages.simservs.rules import DIVERSION, INCOMING_BARRING, Condition, deactivated
from sslab_cases.messages.simservs.stored import NOT_RESTRICTED
from sslab_cases.messages.simservs.wanted import Wanted

INITIAL_NO_REPLY = 20


@dataclass(frozen=True)
class Feature:
    key: str
    """Its ICS key."""
    title: str
    when: Condition | Callable[[str], Condition] | None = None
    """Its rule's condition, or what makes that from the target."""
    beside: Condition | None = None
    """The condition of a rule that a UE may switch along with it."""

    @property
    def element(self) -> str:
        return rules.element_of(self.key)

    @property
    def has_rules(self) -> bool:
        return self.element in rules.RULE_SERVICES

    def wanted(self, target: str) -> Wanted:
        when = self.when(target) if callable(self.when) else self.when
        return Wanted(when, forward_to=target) if self.element == DIVERSION else Wanted(when, allow=False)

    def initial(self, target: str) -> str:
        if not self.has_rules:
            restricts = self.element.endswith("-restriction")
            behaviour = f"<default-behaviour>{NOT_RESTRICTED}</default-behaviour>" if restricts else ""
            return f'\n  <{self.element} active="false">{behaviour}</{self.element}>'
        conditions = [*filter(None, [self.wanted(target).when]), deactivated()]
        if self.element == DIVERSION:
            return rules.diversion(rules.rule(*conditions, forward_to=target), no_reply=INITIAL_NO_REPLY)
        barring = rules.incoming_barring if self.element == INCOMING_BARRING else rules.outgoing_barring
        return barring(rules.rule(*conditions, allow=False))


FEATURES = {
    feature.key: feature
    for feature in (
        Feature("cfu", "Unconditional forwarding"),
        Feature("cfb", "Forwarding on busy", Condition("busy")),
        Feature("cfnr", "Forwarding on no reply", Condition("no-answer")),
        Feature("cfnl", "Forwarding when not logged in", rules.not_registered(), rules.not_reachable()),
        Feature("cfnrc", "Forwarding when not reachable", rules.not_reachable(), rules.not_registered()),
        Feature("icb_all", "Barring of all incoming calls"),
        Feature("icb_except", "Incoming barring except for one user", rules.everyone_except),
        Feature("icb_anonymous", "Incoming barring of anonymous callers", rules.anonymous()),
        Feature("icb_roaming", "Incoming barring while roaming", rules.roaming()),
        Feature("ocb_all", "Barring of all outgoing calls"),
        Feature("ocb_international", "Barring of international calls", Condition("international")),
        Feature("ocb_roaming", "Outgoing barring while roaming", rules.roaming()),
        Feature("oip", "Presentation of the caller"),
        Feature("oir", "Restriction as the caller"),
        Feature("tip", "Presentation of the callee"),
        Feature("tir", "Restriction as the callee"),
        Feature("waiting", "Communication waiting"),
    )
}
