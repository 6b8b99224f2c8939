"""lab/ut: the services whose 3GPP case was not at hand, by the procedure of those that were."""

from functools import partial

from sslab_cases.benches.ut import UtBench
from sslab_cases.lab.features import FEATURES, RuleFeature, SwitchFeature
from sslab_cases.messages.simservs.expectations import RULE_DEACTIVATED, SERVICE_INACTIVE, one_service
from sslab_devices.actions import Activate, Deactivate
from sslab_runner.catalogue import Case
from sslab_runner.verdicts import Failure

WITH_A_3GPP_CASE = ("cfnl", "cfnrc", "icb_except", "icb_anonymous", "ocb_roaming")
NO_REPLY = 10
NOT_RESTRICTED = "presentation-not-restricted"


async def by_rule(service: str, feature: RuleFeature, ut: UtBench) -> None:
    timer = NO_REPLY if service == "cfnr" else None
    await ut.serve(feature.initial(ut.target))

    async with ut.step("1", "the UE authenticates and activates the service"):
        await ut.ask(Activate(service, timer=timer))
    async with ut.step("2", "one live rule does it" + (f", after {timer} s" if timer else "")):
        activation = await ut.expect_either(feature.element, [feature.wanted(ut.target)])
        if timer:
            await expect_timer(ut, feature.element, timer)
    async with ut.step("3", "the UE deactivates it"):
        await ut.ask(Deactivate(service))
    async with ut.step("4", "the service or that rule is off"):
        await ut.expect_off(activation, by=SERVICE_INACTIVE | RULE_DEACTIVATED)


async def as_a_whole(service: str, feature: SwitchFeature, ut: UtBench) -> None:
    await ut.serve(feature.initial(ut.target))

    async with ut.step("1", "the UE authenticates and activates the service"):
        await ut.ask(Activate(service))
    async with ut.step("2", "the service is on"):
        await expect_switch(ut, feature, on=True)
    async with ut.step("3", "the UE deactivates it"):
        await ut.ask(Deactivate(service))
    async with ut.step("4", "the service is off"):
        await expect_switch(ut, feature, on=False)


async def expect_timer(ut: UtBench, element: str, seconds: int) -> None:
    """Some clients put the timer among the rule's actions, where it overrides the service's."""
    expected = f"NoReplyTimer {seconds}"
    async with ut.judging() as document:
        service = one_service(document, element, expected)
        assert service
        in_rule = [value for rule in service.rules if rule.live for value in rule.values("NoReplyTimer")]
        timers = in_rule or [service.setting("NoReplyTimer") or "none"]
        if {timer.lstrip("+0") for timer in timers} != {str(seconds)}:
            raise Failure(
                "the no-reply timer is not the one asked for", expected=expected, received=", ".join(timers)
            )


async def expect_switch(ut: UtBench, feature: SwitchFeature, *, on: bool) -> None:
    expected = f'<{feature.element} active="{str(on).lower()}">'
    if feature.restricts:
        expected += " and presentation-restricted" if on else f" or {NOT_RESTRICTED}"
    async with ut.judging() as document:
        service = one_service(document, feature.element, expected)
        if not service:
            raise Failure(
                f"the document has no <{feature.element}>", expected=expected, received="no such element"
            )
        if (bool(service.active) and service.setting("default-behaviour") != NOT_RESTRICTED) != on:
            raise Failure(
                f"the service is {'off' if on else 'still on'}", expected=expected, received=str(service)
            )


CASES = [
    Case(
        f"lab/ut/{service}",
        feature.title,
        UtBench,
        partial(by_rule, service, feature)
        if isinstance(feature, RuleFeature)
        else partial(as_a_whole, service, feature),
        (service,),
        "Modelled on TS 34.229-1 15.14. The expectation is the lab's own reading of the simservs schema.",
    )
    for service, feature in FEATURES.items()
    if service not in WITH_A_3GPP_CASE
]
