"""The test requirements on a stored document, after activation and after deactivation.

Rules are judged by what they do to calls. Their form explains a failure, and is otherwise only a finding,
except where a text is explicit: one rule and not two alike, and the place of <rule-deactivated/>.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from sslab_cases.messages.simservs import stored
from sslab_cases.messages.simservs.effects import UNTOUCHED, Difference, Evaluation
from sslab_cases.messages.simservs.rules import DIVERSION, Condition, deactivated
from sslab_cases.messages.simservs.stored import BOOLEANS, NOT_RESTRICTED, Rule, Service, visible
from sslab_cases.messages.simservs.targets import Party, may_be, party_of
from sslab_cases.messages.simservs.wanted import (
    RULE_DEACTIVATED,
    SERVICE_DELETED,
    SERVICE_INACTIVE,
    Off,
    Wanted,
)
from sslab_runner.verdicts import Failure, Inconclusive

_WAYS = {
    RULE_DEACTIVATED: "<rule-deactivated/> among the rule's conditions, in an active service",
    SERVICE_INACTIVE: 'active="false"',
    SERVICE_DELETED: "the service element deleted",
}
_NO_ANSWER = Condition("no-answer")

Option = Sequence[Wanted]


@dataclass(frozen=True)
class Activation:
    """What was found after activation, for the check after deactivation."""

    service: str
    option: Option
    rules: list[Rule]
    """Those that forward or bar."""
    beside: Condition | None
    dormant: list[Rule]
    """The rules that were off already, and so show no deactivation."""


class Judge:
    """Rules are known by what they say, never by their ids: each client has its own."""

    def __init__(self, domain: str, finding: Callable[[str], None], served: bytes = b"") -> None:
        """`served` is the document that the device began with."""
        self._domain = domain
        self._finding = finding
        self._served = served
        self._party_of: Callable[[str], Party] = cache(partial(party_of, home=domain))

    def activated(
        self, document: bytes, name: str, options: Sequence[Option], beside: Condition | None = None
    ) -> Activation:
        """The live rules must do what one option does. One more may have the condition `beside`."""
        expected = "; or ".join(map(_in_words, options))
        service = _required(document, name, expected)
        if not service.active:
            raise Failure(
                f"<{name}> is not active{service.stray_switch}", expected=expected, received=str(service)
            )
        # The option that the device came nearest to gives the most useful reason.
        option = max(options, key=lambda each: sum(bool(self._rules_for(one, service.live)) for one in each))
        own, companions = _apart(service.live, option, beside)
        if problem := next(self._activation_problems(service, option, own, companions), None):
            raise self._doubt(name, option, own) or Failure(problem, expected=expected, received=str(service))
        if next(self._form_problems(service, option, own), None):
            self._finding(f"<{name}> has other rules than the text, with the same effect: {service}")
        self._check_the_rest(service, option, companions)
        acting = [rule for rule in own if Evaluation(name, self._party_of).action(rule) != UNTOUCHED]
        return Activation(name, option, acting, beside, [rule for rule in service.rules if not rule.live])

    def deactivated(self, document: bytes, activation: Activation, by: Off, *, intact: bool = False) -> None:
        """With `intact`, the rule must still say what it said."""
        expected = "; or ".join(_WAYS[way] for way in by)
        service = one_service(document, activation.service, expected)
        for problem in self._deactivation_problems(service, activation, by, intact):
            reason = problem + (service.stray_switch if service else "")
            raise Failure(reason, expected=expected, received=str(service or "no such element"))
        if service and service.active:
            companions = _apart(service.live, activation.option, activation.beside)[1]
            self._check_the_rest(service, activation.option, companions)

    def has_effect(self, document: bytes, name: str, option: Option, beside: Condition | None = None) -> None:
        """The service must do just what the option does, in whatever form. With no option, nothing."""
        services = stored.services(document, name)
        own, _ = _apart(stored.live_rules(services), option, beside)
        if difference := self._difference(name, own, option):
            expected, received = _in_words(option) or "no live rule", " | ".join(map(str, services))
            failure = Failure(f"by <{name}>, {difference}", expected=expected, received=received)
            raise self._doubt(name, option, own) or failure

    def _activation_problems(
        self, service: Service, option: Option, own: list[Rule], companions: list[Rule]
    ) -> Iterator[str]:
        form = next(self._form_problems(service, option, own), "")
        for rule in filter(_hides_deactivation, service.live):
            yield f"{rule.id} still contains <rule-deactivated/>, inside another condition"
        if not any(wanted.acts for wanted in option):
            yield from filter(None, [form])
        elif difference := self._difference(service.name, own, option):
            # A wrong target says by itself what becomes of the call.
            says_all = not own or (difference.actual.targets and " forwards to " in form)
            yield form if form and says_all else f"{form}, so {difference}" if form else str(difference)
        for wanted in option:
            yield from _twins(self._rules_for(wanted, own))
        yield from _twins(companions)
        yield from _silent_forwarding(option, own)

    def _deactivation_problems(
        self, service: Service | None, activation: Activation, by: Off, intact: bool
    ) -> Iterator[str]:
        if not service:
            if SERVICE_DELETED not in by:
                yield f"<{activation.service}> was deleted, which this case does not accept"
            return
        if not service.active:
            if SERVICE_INACTIVE not in by or service.active is None:
                yield f'<{service.name}> is not active="true": this case does not accept that'
            return
        evaluation = Evaluation(service.name, self._party_of)
        for before in activation.rules:
            after = _successor(before, service, activation.dormant)
            if not after:
                yield f"{before.id} was removed instead of deactivated"
            elif after.live:
                misplaced = " directly" if _hides_deactivation(after) else ""
                yield f"{after.id} is still live: <rule-deactivated/> is not{misplaced} among its conditions"
            elif RULE_DEACTIVATED not in by:
                yield f"only {after.id} was deactivated, which this case does not accept"
            elif intact:
                if evaluation.difference([replace(after, actions=before.actions)], [before]):
                    yield f"{after.id} no longer has the conditions that it had"
                if evaluation.action(after) != evaluation.action(before):
                    yield f"{after.id} forwards to {_targets(after)}, not to {_targets(before)}"
                yield from _silent_forwarding(activation.option, [after])
        own, companions = _apart(service.live, activation.option, activation.beside)
        if (difference := evaluation.difference(own, [])) and (rule := difference.actual.rule):
            yield f"{rule.id} is live too, so {difference}"
        yield from _twins(companions)

    def _difference(self, name: str, rules: list[Rule], option: Option) -> Difference | None:
        return Evaluation(name, self._party_of).difference(rules, [wanted.rule for wanted in option])

    def _doubt(self, name: str, option: Option, rules: list[Rule]) -> Inconclusive | None:
        """If the rules are wrong only by an address that some networks take for the one asked for."""
        wanted = [each.rule for each in option]
        aliases = {
            written: asked
            for asked in (address for rule in wanted for address in rule.addresses)
            for written in (address for rule in rules for address in rule.addresses)
            if (parties := (self._party_of(written), self._party_of(asked)))[0] != parties[1]
            and may_be(*parties, self._domain)
        }
        lenient = Evaluation(name, lambda address: self._party_of(aliases.get(address, address)))
        if not aliases or lenient.difference(rules, wanted):
            return None
        written, asked = aliases.popitem()
        reason = f"whether {written} is {asked} depends on the network"
        return Inconclusive(reason, expected=asked, received=written)

    def _check_the_rest(self, service: Service, option: Option, companions: list[Rule]) -> None:
        """What no text settles is inconclusive if it changes calls, and a finding if it does not."""
        asked = {self._party_of(address): address for each in option for address in each.rule.addresses}
        served = stored.services(self._served, service.name)
        settings = {each for old in served for rule in old.rules for each in rule.forwarding_options}
        unsettled = partial(Inconclusive, expected=_in_words(option), received=str(service))
        for name in service.unknown_attributes:
            self._finding(f"<{service.name}> has the attribute {name}, which means nothing")
        timers = {None, *(old.setting("NoReplyTimer") for old in served)}
        if service.setting("NoReplyTimer") not in timers and not any(
            each.when == _NO_ANSWER for each in option
        ):
            self._finding("the device changed NoReplyTimer, which nobody asked for")
        for rule in service.live:
            for written in rule.addresses:
                address = asked.get(self._party_of(written), written)
                if _plain(address) != _plain(written):
                    self._finding(f"{address} is written as {written}")
            for element in rule.idle_elements(service.name):
                self._finding(f"{rule.id} has <{element}> where it changes nothing")
            targets = [each for each in rule.values("forward-to", "target") if each]
            if service.name != DIVERSION or not targets:
                continue
            if rule in companions and any(self._party_of(each) not in asked for each in targets):
                raise unsettled(f"the extra rule {rule.id} forwards to {_targets(rule)}, which nobody named")
            silenced = any(wanted.notify_caller is False for wanted in option)
            for setting in rule.forwarding_options:
                if setting not in settings and not (silenced and setting.name == "notify-caller"):
                    raise unsettled(f"{rule.id} has {setting}, which nobody asked for")

    def _form_problems(self, service: Service, option: Option, own: list[Rule]) -> Iterator[str]:
        """How the rules differ from those that the text prints."""
        found = [rule for wanted in option for rule in self._rules_for(wanted, own)]
        for wanted in option:
            if not (rules := self._rules_for(wanted, own)):
                yield self._why_missing(wanted, service, found)
            elif all("video" in rule.media for rule in rules):
                yield f"{rules[0].id} applies only to <media>video</media>"
            for rule in rules:
                yield from self._action_problems(wanted, rule)
        yield from (f"{rule.id} is live too, and nobody asked for it" for rule in own if rule not in found)

    def _rules_for(self, wanted: Wanted, rules: Sequence[Rule]) -> list[Rule]:
        return [rule for rule in rules if self._all_match(rule.criteria, wanted.rule.conditions)]

    def _why_missing(self, wanted: Wanted, service: Service, matched: list[Rule]) -> str:
        if all(rule in matched for rule in service.live):
            for rule in self._rules_for(wanted, service.rules):
                return f"{rule.id} still contains <rule-deactivated/>"
        conditions = f"the condition {wanted.when} alone" if wanted.when else "empty conditions"
        return f"no live rule has {conditions}"

    def _all_match(self, written: Sequence[Condition], wanted: Sequence[Condition]) -> bool:
        return len(written) == len(wanted) and all(map(self._matches, written, wanted))

    def _matches(self, written: Condition, wanted: Condition) -> bool:
        have, want = dict(written.attributes), dict(wanted.attributes)
        return (
            (written.name, written.text, have.keys()) == (wanted.name, wanted.text, want.keys())
            and all(self._party_of(have[key]) == self._party_of(want[key]) for key in want)
            and self._all_match(written.children, wanted.children)
        )

    def _action_problems(self, wanted: Wanted, rule: Rule) -> Iterator[str]:
        allows = rule.values("allow")
        if wanted.allow is not None and [BOOLEANS.get(each) for each in allows] != [wanted.allow]:
            written = " and ".join(allows) or "missing"
            yield f"<allow> in {rule.id} is {written}, not {str(wanted.allow).lower()}"
        targets = list(map(self._party_of, rule.values("forward-to", "target")))
        if wanted.forward_to and targets != [self._party_of(wanted.forward_to)]:
            yield f"{rule.id} forwards to {_targets(rule)}, not to {wanted.forward_to}"


def one_service(document: bytes, name: str, expected: str) -> Service | None:
    if not document:
        raise Failure("the whole simservs document was deleted", expected=expected, received="no document")
    found = stored.services(document, name)
    if len(found) > 1:
        received = " | ".join(map(str, found))
        raise Failure(f"the document has <{name}> {len(found)} times", expected=expected, received=received)
    return found[0] if found else None


def check_switch(document: bytes, name: str, *, on: bool) -> None:
    """For a service that has no rules."""
    expected = f'<{name} active="{str(on).lower()}">'
    if name.endswith("-restriction"):
        expected += " and presentation-restricted" if on else f" or {NOT_RESTRICTED}"
    if (service := _required(document, name, expected)).switched_on != on:
        reason = f"the service is {'off' if on else 'still on'}{service.stray_switch}"
        raise Failure(reason, expected=expected, received=str(service))


def check_timer(document: bytes, seconds: int) -> None:
    """Some clients put the timer among a rule's actions, where it overrides the service's."""
    expected = f"NoReplyTimer {seconds}"
    service = _required(document, DIVERSION, expected)
    for rule in service.live:
        if _NO_ANSWER in rule.criteria:
            timers = rule.values("NoReplyTimer") or [service.setting("NoReplyTimer") or "none"]
            if {timer.lstrip("+0") for timer in timers} != {str(seconds)}:
                reason = "the no-reply timer is not the one asked for"
                raise Failure(reason, expected=expected, received=", ".join(timers))


def _required(document: bytes, name: str, expected: str) -> Service:
    if not (service := one_service(document, name, expected)):
        raise Failure(f"the document has no <{name}>", expected=expected, received="no such element")
    return service


def _apart(rules: list[Rule], option: Option, beside: Condition | None) -> tuple[list[Rule], list[Rule]]:
    """The service's own rules, and those of the companion service that a UE may switch with it."""
    asked = {wanted.when for wanted in option}
    companions = [rule for rule in rules if beside in rule.criteria and asked.isdisjoint(rule.criteria)]
    return [rule for rule in rules if rule not in companions], companions


def _twins(rules: list[Rule]) -> Iterator[str]:
    """Rules for audio and for video, or for two spellings of a party, are not alike."""
    if len({frozenset(rule.conditions) for rule in rules}) < len(rules):
        ids = " and ".join(rule.id for rule in rules)
        yield f"{len(rules)} live rules have the same conditions, {ids}; the text asks for one"


def _silent_forwarding(option: Option, rules: list[Rule]) -> Iterator[str]:
    for rule in rules:
        silent = any(setting.name == "notify-caller" for setting in rule.forwarding_options)
        if silent and any(wanted.notify_caller for wanted in option):
            yield f"<notify-caller> in {rule.id} is not true"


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
    return any(element.name == deactivated().name for each in rule.conditions for element in each.walk())


def _in_words(option: Option) -> str:
    return " and ".join(map(str, option))


def _targets(rule: Rule) -> str:
    return visible(" and ".join(rule.values("forward-to", "target"))) or "nobody"


def _plain(address: str) -> str:
    return address.lower().removesuffix(";user=phone")
