"""The services that a device was not asked to touch must do what they did before."""

from collections.abc import Callable, Collection
from functools import partial

from sslab_cases.messages.simservs import stored
from sslab_cases.messages.simservs.effects import Evaluation
from sslab_cases.messages.simservs.rules import RULE_SERVICES, SWITCHES
from sslab_cases.messages.simservs.targets import party_of
from sslab_runner.verdicts import Failure, Inconclusive


def check_untouched(
    before: bytes, after: bytes, asked: Collection[str], domain: str, finding: Callable[[str], None]
) -> None:
    """`asked` has the elements that the device was free to change."""
    for name in (*RULE_SERVICES, *SWITCHES.values()):
        old, new = (stored.services(document, name) for document in (before, after))
        if name in asked or old == new:
            continue
        reason = f"the device changed <{name}>, which nobody asked for"
        expected, received = (" | ".join(map(str, each)) or f"no <{name}>" for each in (old, new))
        if name in RULE_SERVICES:
            evaluation = Evaluation(name, partial(party_of, home=domain))
            if difference := evaluation.difference(stored.live_rules(new), stored.live_rules(old)):
                raise Failure(f"{reason}: {difference}", expected=expected, received=received)
        elif _states(name, old) != _states(name, new):
            # That a missing element leaves presentation and waiting on is the lab's own reading.
            ending = Failure if (old and new) or name.endswith("-restriction") else Inconclusive
            state = "on" if _states(name, old) == {False} else "off"
            raise ending(f"{reason}: it is now {state}", expected=expected, received=received)
        finding(f"{reason}, with no effect on calls")


def _states(name: str, services: list[stored.Service]) -> set[bool]:
    return {each.switched_on for each in services} or {not name.endswith("-restriction")}
