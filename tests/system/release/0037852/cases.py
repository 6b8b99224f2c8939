"""A user's cases, with every name and member that this release documents. An id ends in its verdict."""

from sslab_cases.api import (
    DIVERSION,
    FOREIGNER,
    INCOMING_BARRING,
    OUTGOING_BARRING,
    RULE_DEACTIVATED,
    SERVICE_DELETED,
    SERVICE_INACTIVE,
    STRANGER,
    TARGET,
    USER,
    Activate,
    Answer,
    Call,
    Condition,
    Deactivate,
    Deflect,
    Dial,
    EffectBench,
    Failure,
    HangUp,
    ImsBench,
    Inconclusive,
    NotApplicable,
    UtBench,
    case,
    deactivated,
    diversion,
    incoming_barring,
    outgoing_barring,
    rule,
)


@case("acme/ut-diversion/pass", "Forwarding is switched on and off", needs=("cfu", "acme_key"))
async def ut_diversion(ut: UtBench) -> None:
    """These are the notes."""
    async with ut.preamble("the document is loaded"):
        await ut.serve(
            diversion(rule(deactivated(), forward_to=ut.target)), '<communication-waiting active="true"/>'
        )
    async with ut.step("1", "the UE activates CFU"):
        await ut.ask(Activate("cfu"))
        found = await ut.expect_rule(DIVERSION, when=None, forward_to=ut.target)
    async with ut.step("2", "waiting is untouched"), ut.judging() as document:
        if b"communication-waiting" not in document:
            raise Failure("waiting is gone")
        ut.finding("a finding of our own")
    async with ut.step("3", "the UE deactivates CFU"):
        await ut.ask(Deactivate("cfu"))
        await ut.expect_off(found, by=RULE_DEACTIVATED | SERVICE_INACTIVE | SERVICE_DELETED)


@case("acme/ut-barring/pass", "Barring and a timer are set", needs=("icb_anonymous", "ocb_roaming", "cfnr"))
async def ut_barring(ut: UtBench) -> None:
    anonymous, roaming = Condition("anonymous"), Condition("roaming")
    await ut.serve(
        incoming_barring(rule(anonymous, deactivated(), allow=False, id="in")),
        outgoing_barring(rule(roaming, deactivated(), allow=False, id="out")),
    )
    async with ut.step("1", "the UE bars anonymous callers"):
        await ut.ask(Activate("icb_anonymous"))
        await ut.expect_rule(INCOMING_BARRING, when=anonymous, allow=False)
    async with ut.step("2", "the UE bars calls while roaming"):
        await ut.ask(Activate("ocb_roaming"))
        await ut.expect_rule(OUTGOING_BARRING, when=roaming, allow=False)
    async with ut.step("3", "the UE forwards on no reply"):
        await ut.ask(Activate("cfnr", target=ut.target, timer=20))
        await ut.expect_rule(DIVERSION, when=Condition("no-answer"), forward_to=ut.target)


@case("acme/effect-offline/pass", "Forwarding works while the phone is off", needs="cfu")
async def effect_offline(lab: EffectBench) -> None:
    await lab.serve(diversion(rule(deactivated(), forward_to=lab.target)))
    async with lab.step("1", "the UE activates CFU"):
        await lab.ask(Activate("cfu"))
    async with lab.step("2", "a call is diverted"):
        await lab.expect(Call(registered=False), "answered by the target, diverted with cause 302")


@case("acme/effect-calls/pass", "Each kind of call goes its way", needs="ocb_roaming")
async def effect_calls(lab: EffectBench) -> None:
    await lab.serve(
        diversion(rule(Condition("busy"), forward_to=lab.target)),
        incoming_barring(rule(Condition("anonymous"), allow=False, id="in")),
        outgoing_barring(rule(Condition("roaming"), deactivated(), allow=False, id="out")),
    )
    async with lab.step("1", "calls to the user"):
        await lab.ask(Activate("ocb_roaming"))
        await lab.expect(Call(caller=FOREIGNER, callee=USER), "answered by the user")
        await lab.expect(Call(caller=STRANGER, headers=[("Privacy", "id")]), "rejected with 433")
        busy = Call(user=lambda call: call.reject(486))
        await lab.expect(busy, "answered by the target, diverted with cause 486")
    async with lab.step("2", "calls from the user"):
        await lab.expect(Call(caller=USER, callee=TARGET), "answered by the target")
        await lab.expect(Call(caller=USER, callee=TARGET, roaming=True), "rejected with 603")


@case("acme/ims-answer/pass", "The UE answers", needs="calls")
async def ims_answer(ims: ImsBench) -> None:
    phone = await ims.attach_with_far_end()
    async with ims.step("1", "the UE answers a call"):
        await ims.perform(Answer())
        call = phone.call(ims.public_identity)
        final = await ims.within_timeout(call.final(), "200 OK")
        if final.status != 200:
            raise Failure("the UE refused", expected="200", received=str(final.status))


@case("acme/ims-deflect/pass", "The UE deflects", needs="deflection")
async def ims_deflect(ims: ImsBench) -> None:
    phone = await ims.attach_with_far_end()
    async with ims.step("1", "the UE deflects a call"):
        await ims.perform(Deflect("sip:elsewhere@release.test"))
        final = await phone.call(ims.public_identity).final()
        if final.status != 302 or "elsewhere" not in final.get("Contact"):
            raise Failure("the UE did not deflect")


@case("acme/ims-dial/pass", "The UE calls and hangs up", needs="calls")
async def ims_dial(ims: ImsBench) -> None:
    phone = await ims.attach_with_far_end()
    async with ims.step("1", "the UE calls"):
        await ims.perform(Dial(ims.far_number))
        call = await ims.expect_call(phone)
        if not call.invite.get("Call-ID"):
            raise Failure("the INVITE has no Call-ID")
        call.ring()
        call.answer()
    async with ims.step("2", "the UE hangs up"):
        await ims.perform(HangUp())


@case("acme/ims-refused/pass", "The UE's call is refused", needs="calls")
async def ims_refused(ims: ImsBench) -> None:
    phone = await ims.attach_with_far_end()
    async with ims.step("1", "the UE calls"):
        await ims.perform(Dial(ims.far_number))
        call = await ims.expect_call(phone)
        call.reject(486)


@case("acme/own-check/fail", "A check of our own fails")
async def own_check(ut: UtBench) -> None:
    await ut.serve()
    async with ut.step("7", "it fails"):
        raise Failure("our reason", expected="this", received="that")


@case("acme/preamble/inconclusive", "A failure in the preamble")
async def preamble(ut: UtBench) -> None:
    await ut.serve()
    async with ut.preamble("it fails"):
        raise Failure("our reason")


@case("acme/raised/inconclusive", "A check cannot be observed")
async def unobserved(ut: UtBench) -> None:
    raise Inconclusive("our reason")


@case("acme/raised/not_applicable", "The case does not apply")
async def not_applicable(ut: UtBench) -> None:
    raise NotApplicable("our reason")
