"""What rules do to calls, by TS 24.604, TS 24.611 and RFC 4745. It shares no code with the servers.

Two rule sets are compared on trial calls. A rule only ever needs its conditions to hold, so if the sets
differ at all, they differ on a call in which just the conditions of one rule from each set hold.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

from sslab_cases.messages.simservs.rules import DIVERSION, OUTGOING_BARRING, Condition, other_identity
from sslab_cases.messages.simservs.stored import BOOLEANS, Rule, visible
from sslab_cases.messages.simservs.targets import Party
from sslab_runner.verdicts import Inconclusive

MAX_WORK = 200_000
"""Trial calls times elements of conditions. It keeps a huge document from holding up a run."""

_MEDIA = {"voice": {"audio"}, "video": {"audio", "video"}, "silent video": {"video"}}
_EXCLUSIVE = frozenset(map(Condition, ("busy", "no-answer", "not-reachable", "not-registered")))
_CHILDREN = {"cp:identity": ("cp:one", "cp:many"), "cp:many": ("cp:except",)}
_STRANGER = "a stranger"
_ELSEWHERE = "elsewhere.invalid"


@dataclass(frozen=True)
class Trial:
    kind: str
    party: Party
    """The other party."""
    states: frozenset[Condition]
    """The conditions that hold, of those that depend on neither the party nor the media."""

    outgoing: bool = False

    def __str__(self) -> str:
        party = str(self.party)
        if self.party.user == _STRANGER:
            party = "any other party" if self.outgoing else "any other caller"
            party += "" if self.party.domain == _ELSEWHERE else f" at {self.party.domain}"
        states = f" that meets {''.join(sorted(map(str, self.states)))}" if self.states else ""
        return f"a {self.kind} call {'to' if self.outgoing else 'from'} {party}{states}"


@dataclass(frozen=True)
class Outcome:
    action: str
    targets: frozenset[Party] = frozenset()
    rule: Rule | None = field(default=None, compare=False)
    """The rule that decided it."""

    def __str__(self) -> str:
        targets = self.rule.values("forward-to", "target") if self.rule and self.targets else []
        return f"{self.action} {' and '.join(targets)}".strip()


UNTOUCHED = Outcome("left alone")


@dataclass(frozen=True)
class Difference:
    trial: Trial
    actual: Outcome
    wanted: Outcome

    def __str__(self) -> str:
        return visible(f"{self.trial} would be {self.actual}, but should be {self.wanted}")


class Evaluation:
    """Of one service's live rules."""

    def __init__(self, service: str, party_of: Callable[[str], Party]) -> None:
        self._diverts = service == DIVERSION
        self._outgoing = service == OUTGOING_BARRING
        self._party_of = party_of

    def difference(self, actual: Sequence[Rule], wanted: Sequence[Rule]) -> Difference | None:
        """The first call that they treat differently. Rules may leave out calls that have no audio."""
        elements = 1 + sum(1 for rule in actual for each in rule.conditions for _ in each.walk())
        for tried, trial in enumerate(self._trials(actual, wanted)):
            if tried * elements > MAX_WORK:
                raise Inconclusive("the document has more live rules and parties than the judge can evaluate")
            got, due = self._outcome(actual, trial), self._outcome(wanted, trial)
            if got != due and not (got == UNTOUCHED and "audio" not in _MEDIA[trial.kind]):
                return Difference(trial, got, due)
        return None

    def action(self, rule: Rule) -> Outcome:
        """What the rule does to a call that it decides."""
        if self._diverts:
            targets = set(rule.values("forward-to", "target"))
            if any(targets):
                return Outcome("forwarded to", frozenset(map(self._party_of, targets)), rule)
        elif (allows := _allows(rule)) - {True}:
            return Outcome("barred" if allows == {False} else "neither barred nor allowed", rule=rule)
        return Outcome(UNTOUCHED.action, rule=rule)

    def _outcome(self, rules: Sequence[Rule], trial: Trial) -> Outcome:
        """The first matching rule diverts. Among barring rules, one that allows wins in any order."""
        identities = (each for rule in rules for each in rule.criteria if _is_identity(each))
        referenced = any(self._names(each, trial.party) for each in identities)
        matching = [rule for rule in rules if self._matches(rule, trial, referenced)]
        if not self._diverts:
            matching = [rule for rule in matching if _allows(rule)]
            matching.sort(key=lambda rule: (_allows(rule) != {True}, _allows(rule) == {False}))
        return self.action(matching[0]) if matching else UNTOUCHED

    def _matches(self, rule: Rule, trial: Trial, referenced: bool) -> bool:
        return (
            rule.media <= _MEDIA[trial.kind]
            and _states(rule) <= trial.states
            and not (referenced and other_identity() in rule.criteria)
            and all(self._names(each, trial.party) for each in rule.criteria if _is_identity(each))
        )

    def _names(self, element: Condition, party: Party) -> bool:
        attributes = dict(element.attributes)
        in_domain = "domain" in attributes and attributes["domain"].lower() == party.domain
        by_child = any(self._names(child, party) for child in element.children)
        if element.name == "cp:identity":
            return by_child
        if element.name == "cp:many":
            return (in_domain or "domain" not in attributes) and not by_child
        return in_domain or ("id" in attributes and self._party_of(attributes["id"]) == party)

    def _trials(self, actual: Sequence[Rule], wanted: Sequence[Rule]) -> Iterator[Trial]:
        conditions = [each for rule in (*wanted, *actual) for each in rule.criteria]
        named = [pair for each in conditions for element in each.walk() for pair in element.attributes]
        parties = [Party(_STRANGER, _ELSEWHERE)]
        parties += [Party(_STRANGER, value.lower()) for key, value in named if key == "domain"]
        parties += [self._party_of(value) for key, value in named if key == "id"]
        due, written = ([_states(rule) for rule in rules] for rules in (wanted, actual))
        both = [one | other for one, other in product(due, written) if len((one | other) & _EXCLUSIVE) < 2]
        states = dict.fromkeys([*due, frozenset(), *written, *both])
        calls = product(_MEDIA, dict.fromkeys(parties), states)
        return (Trial(kind, party, holding, self._outgoing) for kind, party, holding in calls)


def _allows(rule: Rule) -> set[bool | None]:
    return {BOOLEANS.get(each) for each in rule.values("allow")}


def _is_identity(condition: Condition) -> bool:
    """One with an extension inside is a condition that the judge does not know."""
    return condition.name == "cp:identity" and all(
        child.name in _CHILDREN.get(element.name, ())
        for element in condition.walk()
        for child in element.children
    )


def _states(rule: Rule) -> frozenset[Condition]:
    """A condition that the judge does not know, or a period of validity, holds for some calls only."""
    return frozenset(each for each in rule.criteria if not (_is_identity(each) or each == other_identity()))
