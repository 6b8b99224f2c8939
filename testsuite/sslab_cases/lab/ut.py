"""lab/ut: the services whose 3GPP case was not at hand, by the procedure of those that were."""

from functools import partial

from sslab_cases.benches.ut import UtBench
from sslab_cases.lab.features import FEATURES, Feature
from sslab_cases.messages.simservs.expectations import check_switch, check_timer
from sslab_cases.messages.simservs.wanted import RULE_DEACTIVATED, SERVICE_INACTIVE
from sslab_devices.actions import Activate, Deactivate
from sslab_runner.catalogue import Case

WITH_A_3GPP_CASE = ("cfnl", "cfnrc", "icb_except", "icb_anonymous", "ocb_roaming")
NO_REPLY = 10


async def by_rule(feature: Feature, ut: UtBench) -> None:
    timer = NO_REPLY if feature.key == "cfnr" else None
    await ut.serve(feature.initial(ut.target))

    async with ut.step("1", "the UE authenticates and activates the service"):
        await ut.ask(Activate(feature.key, timer=timer))
    async with ut.step("2", "one live rule does it" + (f", after {timer} s" if timer else "")):
        activation = await ut.expect_either(feature.element, [feature.wanted(ut.target)])
        if timer:
            async with ut.judging() as document:
                check_timer(document, timer)
    async with ut.step("3", "the UE deactivates it"):
        await ut.ask(Deactivate(feature.key))
    async with ut.step("4", "the service or that rule is off"):
        await ut.expect_off(activation, by=SERVICE_INACTIVE | RULE_DEACTIVATED)


async def as_a_whole(feature: Feature, ut: UtBench) -> None:
    await ut.serve(feature.initial(ut.target))

    async with ut.step("1", "the UE authenticates and activates the service"):
        await ut.ask(Activate(feature.key))
    async with ut.step("2", "the service is on"), ut.judging() as document:
        check_switch(document, feature.element, on=True)
    async with ut.step("3", "the UE deactivates it"):
        await ut.ask(Deactivate(feature.key))
    async with ut.step("4", "the service is off"), ut.judging() as document:
        check_switch(document, feature.element, on=False)


CASES = [
    Case(
        f"lab/ut/{feature.key}",
        feature.title,
        UtBench,
        partial(by_rule if feature.has_rules else as_a_whole, feature),
        (feature.key,),
        "Modelled on TS 34.229-1 15.14. The expectation is the lab's own reading of the simservs schema.",
    )
    for feature in FEATURES.values()
    if feature.key not in WITH_A_3GPP_CASE
]
