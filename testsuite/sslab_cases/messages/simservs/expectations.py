"""The test requirements on a stored document, after activation and after deactivation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Flag, auto

from sslab_cases.messages.simservs import stored
from sslab_cases.messages.simservs.rules import (
    DIVERSION,
    INCOMING_BARRING,
    OUTGOING_BARRING,
    Condition,
    deactivated,
)
from sslab_cases.messages.simservs.stored import BOOLEANS, Rule, Service
from sslab_cases.messages.simservs.targets import same_number, same_uri
from sslab_runner.verdicts import Failure


class Off(Flag):
    """The ways to deactivate."""

    RULE_DEACTIVATED = auto()
    SERVICE_INACTIVE = auto()
    SERVICE_DELETED = auto()


RULE_DEACTIVATED, SERVICE_INACTIVE, SERVICE_DELETED = Off
_WAYS = {
    RULE_DEACTIVATED: "<rule-deactivated/> among the rule's conditions, in an active service",
    SERVICE_INACTIVE: 'active="false"',
    SERVICE_DELETED: "the service element deleted",
}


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


@dataclass(frozen=True)
class Activation:
    """What was found after activation, for the check after deactivation."""

    service: str
    rules: list[tuple[Wanted, Rule]]
    beside: Condition | None
    dormant: list[Rule]
    """The rules that were off already, and so show no deactivation."""


class Judge:
    """Rules are known by what they say, never by their ids: each client has its own."""

    def __init__(self, domain: str, finding: Callable[[str], None]) -> None:
        self._domain = domain
        self._finding = finding

    def activated(
        self, document: bytes, name: str, options: Sequence[Sequence[Wanted]], beside: Condition | None = None
    ) -> Activation:
        """The live rules must be those of one option, and at most one more with the condition `beside`."""
        expected = "; or ".join(" and ".join(map(str, option)) for option in options)
        service = one_service(document, name, expected)
        if not service:
            raise Failure(f"the document has no <{name}>", expected=expected, received="no such element")
        if not service.active:
            raise Failure(f"<{name}> is not active", expected=expected, received=str(service))
        # The option that the device came nearest to gives the most useful reason.
        option = max(options, key=lambda option: sum(bool(self._rules_for(each, service)) for each in option))
        found = [(wanted, rule) for wanted in option for rule in self._rules_for(wanted, service)]
        for problem in self._activation_problems(service, option, found, beside):
            raise Failure(problem, expected=expected, received=str(service))
        for wanted in option:
            media = [rule.media for each, rule in found if each is wanted]
            if all(kinds - {"audio"} for kinds in media):
                self._finding("a media condition keeps the rule from applying to a voice call")
        for other in {DIVERSION, INCOMING_BARRING, OUTGOING_BARRING} - {name}:
            if any(
                each.active and rule.live for each in stored.services(document, other) for rule in each.rules
            ):
                self._finding(f"<{other}> has a live rule too, which the case does not judge")
        return Activation(name, found, beside, [rule for rule in service.rules if not rule.live])

    def deactivated(self, document: bytes, activation: Activation, by: Off, *, intact: bool = False) -> None:
        """With `intact`, the rule must still say what it said."""
        expected = "; or ".join(_WAYS[way] for way in by)
        service = one_service(document, activation.service, expected)
        for problem in self._deactivation_problems(service, activation, by, intact):
            raise Failure(problem, expected=expected, received=str(service or "no such element"))

    def _activation_problems(
        self,
        service: Service,
        option: Sequence[Wanted],
        found: list[tuple[Wanted, Rule]],
        beside: Condition | None,
    ) -> Iterator[str]:
        for wanted in option:
            rules = [rule for each, rule in found if each is wanted]
            if not rules:
                yield self._why_missing(wanted, service, [rule for _, rule in found])
            if len({rule.media for rule in rules}) < len(rules):
                yield f"{len(rules)} live rules have the same conditions; the text asks for one"
            for rule in rules:
                yield from self._action_problems(wanted, rule)
        yield from self._extra_rules(service, [rule for _, rule in found], beside)

    def _deactivation_problems(
        self, service: Service | None, activation: Activation, by: Off, intact: bool
    ) -> Iterator[str]:
        if not service:
            if SERVICE_DELETED not in by:
                yield f"<{activation.service}> was deleted, which this case does not accept"
            return
        if not service.active:
            if SERVICE_INACTIVE not in by or service.active is None:
                yield f'<{service.name}> is not active="true": this case accepts only <rule-deactivated/>'
            return
        harmless = []
        for wanted, before in activation.rules:
            after = _successor(before, service, activation.dormant)
            if wanted.allow:  # Left live, it bars nobody.
                harmless += [after] if after and not any(self._action_problems(wanted, after)) else []
            elif not after:
                yield f"{before.id} was removed instead of deactivated"
            elif after.live:
                misplaced = " directly" if _hides_deactivation(after) else ""
                yield f"{after.id} is still live: <rule-deactivated/> is not{misplaced} among its conditions"
            elif intact:
                if not self._has_criteria(after, wanted.when):
                    yield f"{after.id} no longer has the condition {wanted.when} alone"
                yield from self._action_problems(wanted, after)
        yield from self._extra_rules(service, harmless, activation.beside)

    def _extra_rules(self, service: Service, known: list[Rule], beside: Condition | None) -> Iterator[str]:
        companions: set[frozenset[str]] = set()
        for rule in service.rules:
            if rule.live and rule not in known:
                if beside and rule.criteria == [beside] and rule.media not in companions:
                    companions.add(rule.media)
                else:
                    yield f"{rule.id} is live too, and nobody asked for it"

    def _rules_for(self, wanted: Wanted, service: Service) -> list[Rule]:
        return [rule for rule in service.rules if rule.live and self._has_criteria(rule, wanted.when)]

    def _why_missing(self, wanted: Wanted, service: Service, matched: list[Rule]) -> str:
        for rule in service.rules:
            if rule.live and _hides_deactivation(rule):
                return f"{rule.id} still contains <rule-deactivated/>, inside another condition"
        if all(rule in matched for rule in service.rules if rule.live):
            for rule in service.rules:
                if self._has_criteria(rule, wanted.when):
                    return f"{rule.id} still contains <rule-deactivated/>"
        return (
            f"no live rule has {f'the condition {wanted.when} alone' if wanted.when else 'empty conditions'}"
        )

    def _has_criteria(self, rule: Rule, when: Condition | None) -> bool:
        return self._all_match(rule.criteria, [when] if when else [])

    def _all_match(self, written: Sequence[Condition], wanted: Sequence[Condition]) -> bool:
        return len(written) == len(wanted) and all(map(self._matches, written, wanted))

    def _matches(self, written: Condition, wanted: Condition) -> bool:
        have, want = dict(written.attributes), dict(wanted.attributes)
        return (
            (written.name, written.text, have.keys()) == (wanted.name, wanted.text, want.keys())
            and all(self._same_party(have[key], want[key]) for key in want)
            and self._all_match(written.children, wanted.children)
        )

    def _action_problems(self, wanted: Wanted, rule: Rule) -> Iterator[str]:
        if wanted.allow is not None and [BOOLEANS.get(each) for each in rule.values("allow")] != [
            wanted.allow
        ]:
            written = " and ".join(rule.values("allow")) or "missing"
            yield f"<allow> in {rule.id} is {written}, not {str(wanted.allow).lower()}"
        if wanted.forward_to:
            targets = rule.values("forward-to", "target")
            if len(targets) != 1 or not self._same_party(targets[0], wanted.forward_to):
                yield f"{rule.id} forwards to {' and '.join(targets) or 'nobody'}, not to {wanted.forward_to}"
            # The schema's default is true.
            if not all(BOOLEANS.get(each or "true") for each in rule.values("forward-to", "notify-caller")):
                if wanted.notify_caller:
                    yield f"<notify-caller> in {rule.id} is not true"
                self._finding(f"<notify-caller> in {rule.id} is no longer true")

    def _same_party(self, written: str, wanted: str) -> bool:
        if same_uri(written, wanted):
            return True
        if same := same_number(written, wanted, self._domain):
            self._finding(f"{wanted} is written as {written}")
        return same


def one_service(document: bytes, name: str, expected: str) -> Service | None:
    if not document:
        raise Failure("the whole simservs document was deleted", expected=expected, received="no document")
    found = stored.services(document, name)
    if len(found) > 1:
        received = " | ".join(map(str, found))
        raise Failure(f"the document has <{name}> {len(found)} times", expected=expected, received=received)
    return found[0] if found else None


def _successor(before: Rule, service: Service, dormant: list[Rule]) -> Rule | None:
    """A client may renumber its rules, or change what one says, but not both."""
    alike = [rule for rule in service.rules if (rule.criteria, rule.media) == (before.criteria, before.media)]
    same_id = [rule for rule in service.rules if rule.id == before.id]
    candidates = [
        *(rule for rule in alike if rule in same_id),
        *(rule for rule in alike if rule not in dormant),
        *same_id,
    ]
    return next(iter(candidates), None)


def _hides_deactivation(rule: Rule) -> bool:
    def inside(condition: Condition) -> bool:
        return any(child.name == deactivated().name or inside(child) for child in condition.children)

    return any(map(inside, rule.conditions))
