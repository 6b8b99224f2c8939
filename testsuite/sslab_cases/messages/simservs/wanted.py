"""What a case wants of a stored document: live rules, and later one of the ways to switch them off."""

from dataclasses import dataclass
from enum import Flag, auto

from sslab_cases.messages.simservs.rules import CONDITIONS, DIVERSION, RULE_SERVICES, Condition
from sslab_cases.messages.simservs.stored import Rule


class Off(Flag):
    """The ways to deactivate."""

    RULE_DEACTIVATED = auto()
    SERVICE_INACTIVE = auto()
    SERVICE_DELETED = auto()


RULE_DEACTIVATED, SERVICE_INACTIVE, SERVICE_DELETED = Off


@dataclass(frozen=True)
class Wanted:
    """A live rule. With no `when` it applies to every call."""

    when: Condition | None
    allow: bool | None = None
    forward_to: str | None = None
    notify_caller: bool | None = None

    def __str__(self) -> str:
        action = f"forward to {self.forward_to}" if self.forward_to else f"allow {str(self.allow).lower()}"
        return f"a live rule: when {self.when or 'always'} then {action}"

    @property
    def acts(self) -> bool:
        """Whether it says what becomes of a call, so that other rules could do the same."""
        return bool(self.forward_to) or self.allow is False

    @property
    def rule(self) -> Rule:
        action = Condition("allow", text=str(self.allow is not False).lower())
        if self.forward_to:
            action = Condition("forward-to", (Condition("target", text=self.forward_to),))
        return Rule("wanted", (self.when,) if self.when else (), (action,))

    def validate(self, service: str) -> None:
        """Raises ValueError for a slip in the case, which no device could satisfy."""
        if service not in RULE_SERVICES:
            raise ValueError(
                f"{service!r} is no service with rules: write DIVERSION, INCOMING_BARRING or OUTGOING_BARRING"
            )
        if not isinstance(self.when, Condition | None):
            raise ValueError(f'when={self.when!r}: write a Condition, such as Condition("busy"), or None')
        if self.when and self.when.name not in CONDITIONS and not self.when.name.startswith("{"):
            known = ", ".join(CONDITIONS)
            raise ValueError(
                f"{self.when.name!r} is no condition: write {{namespace}}name, or one of {known}"
            )
        for name, value in (("allow", self.allow), ("notify_caller", self.notify_caller)):
            if not isinstance(value, bool | None):
                raise ValueError(f"{name}={value!r}: write True or False")
        if not isinstance(self.forward_to, str | None):
            raise ValueError(f"forward_to={self.forward_to!r}: write a URI, such as the bench's target")
        if (self.allow if service == DIVERSION else self.forward_to) is not None:
            raise ValueError("a rule in DIVERSION takes forward_to, and a barring rule takes allow")
