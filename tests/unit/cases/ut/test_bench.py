"""The Ut bench: writes that nothing asked for, and slips in a user's case."""

import asyncio

import pytest

from sslab.protocols.simservs.names import SS
from sslab.v1.tap_pb2 import PROTOCOL_SIP, WireEvent
from sslab_cases.api import (
    DIVERSION,
    INCOMING_BARRING,
    SERVICE_INACTIVE,
    Activate,
    Call,
    Condition,
    Deactivate,
    EffectBench,
    HangUp,
    deactivated,
    diversion,
    incoming_barring,
    rule,
)
from sslab_cases.messages.simservs.rules import anonymous, document
from sslab_cases.messages.simservs.wanted import Wanted
from tests.cases.ut.cases import ICB_ANONYMOUS
from tests.support.offline_ut import TARGET, OfflineBench, judge_documents

ON = document(incoming_barring(rule(anonymous(), allow=False))).decode()
OFF = document(incoming_barring(rule(anonymous(), deactivated(), allow=False))).decode()


async def obeys(bench, action):
    bench.put(ON if isinstance(action, Activate) else OFF)


@pytest.mark.parametrize(
    ("after", "late", "step"), [(Activate, OFF, "6"), (Deactivate, ON, "9"), (Deactivate, OFF, None)]
)
async def test_a_write_just_after_done_counts_in_its_step(after, late, step):
    async def act(bench, action):
        await obeys(bench, action)
        if isinstance(action, after):
            asyncio.get_running_loop().call_later(0.02, bench.put, late)

    judged = await OfflineBench(act, watch=0.2).judge(ICB_ANONYMOUS)
    assert (judged.verdict, judged.failed_step) == ("fail" if step else "pass", step)


@pytest.mark.parametrize(
    ("moment", "strict", "step"), [(0, True, None), (1, True, "2"), (2, True, "2"), (1, False, None)]
)
async def test_a_write_outside_the_steps_fails_unless_it_precedes_them(moment, strict, step):
    async def procedure(ut):
        for number, action in enumerate([Activate("icb_anonymous"), Deactivate("icb_anonymous"), None]):
            if number == moment:
                ut.put(OFF)
            if action:
                async with ut.step(str(number + 1), "the UE acts"):
                    await ut.ask(action)

    bench = OfflineBench(obeys)
    bench.ledger.strict = strict
    judged = await bench.judge(procedure)
    assert (judged.verdict, judged.failed_step) == ("fail" if step else "pass", step)


async def test_a_call_during_a_case_fails_it():
    invite = b"INVITE sip:bob@h SIP/2.0\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\r\n"

    async def act(bench, action):
        await obeys(bench, action)
        sent = {"protocol": PROTOCOL_SIP, "service": "cscf", "subscriber": "alice", "received": True}
        bench.wire.record(WireEvent(payload=invite, peer="alice", **sent))

    judged = await OfflineBench(act).judge(ICB_ANONYMOUS)
    assert judged.verdict == "fail"
    assert "INVITE" in judged.reason


async def test_a_wrong_target_is_named_once_with_its_invisible_characters():
    async def act(bench, action):
        bench.put(document(diversion(rule(forward_to=TARGET + "\xa0"))).decode())

    async def procedure(ut):
        async with ut.step("1", "on"):
            await ut.ask(Activate("cfu"))
            await ut.expect_rule(DIVERSION, when=None, forward_to=TARGET)

    judged = await OfflineBench(act).judge(procedure)
    assert judged.reason == f"rule1 forwards to {TARGET}<U+00A0>, not to {TARGET}"


@pytest.mark.parametrize(
    ("off", "words"),
    [
        (ON.replace('active="true"', f'xmlns:ss="{SS}" ss:active="false"'), "wrote active with a prefix"),
        (OFF.replace("<rule-deactivated/>", '<rule-deactivated xmlns=""/>'), "in no namespace"),
    ],
)
async def test_a_name_in_the_wrong_namespace_is_named(off, words):
    judged = await judge_documents(ICB_ANONYMOUS, ON, off)
    assert judged.verdict == "fail"
    assert words in judged.reason
    assert not any("their prefix" in each for each in judged.findings)


async def test_a_device_that_never_stops_writing_fails():
    async def act(bench, action):
        await obeys(bench, action)
        writers.append(asyncio.create_task(keep_writing(bench)))

    async def keep_writing(bench):
        while True:
            bench.put(ON)
            await asyncio.sleep(0)

    writers = []
    bench = OfflineBench(act, watch=5)
    bench.file = bench.file.model_copy(update={"ixit": bench.file.ixit.model_copy(update={"timeout": 0.02})})
    judged = await bench.judge(ICB_ANONYMOUS)
    for writer in writers:
        writer.cancel()
    assert (judged.verdict, judged.reason) == ("fail", "the device wrote before it was asked to")


async def test_a_users_case_takes_only_the_ways_to_deactivate_that_it_lists():
    async def procedure(ut):
        async with ut.step("1", "on and off"):
            await ut.ask(Activate("icb_anonymous"))
            found = await ut.expect_rule(INCOMING_BARRING, when=anonymous(), allow=False)
            await ut.ask(Deactivate("icb_anonymous"))
            await ut.expect_off(found, by=SERVICE_INACTIVE)

    assert "only rule1 was deactivated" in (await OfflineBench(obeys).judge(procedure)).reason


@pytest.mark.parametrize(("wanted", "verdict"), [({}, "pass"), ({"allow": True}, "fail")])
async def test_a_rule_that_is_wanted_for_no_effect_is_judged_by_its_form(wanted, verdict):
    async def procedure(ut):
        async with ut.step("1", "on"):
            await ut.ask(Activate("icb_anonymous"))
            await ut.expect_rule(INCOMING_BARRING, when=anonymous(), **wanted)

    assert (await OfflineBench(obeys).judge(procedure)).verdict == verdict


async def switch_off_by(ut, by):
    await obeys(ut, Activate("icb_anonymous"))
    found = ut.document_judge.activated(ut.stored, INCOMING_BARRING, [[Wanted(anonymous(), allow=False)]])
    await ut.expect_off(found, by=by)


SLIPS = [
    (lambda ut: ut.serve(deactivated()), "diversion"),
    (lambda ut: ut.ask(HangUp()), "Activate"),
    (lambda ut: ut.ask(Activate("cfnr", timer=2)), "5 to 180"),
    (lambda ut: ut.expect_rule("cfu", when=None, forward_to=TARGET), "DIVERSION"),
    (lambda ut: ut.expect_rule(DIVERSION, when="busy", forward_to=TARGET), "Condition"),
    (lambda ut: ut.expect_rule(DIVERSION, when=Condition("bussy"), forward_to=TARGET), "busy, no-answer"),
    (lambda ut: ut.expect_rule(DIVERSION, when=None, allow=False), "takes forward_to"),
    (lambda ut: ut.expect_rule(DIVERSION, when=None, forward_to=1), "URI"),
    (lambda ut: ut.expect_rule(INCOMING_BARRING, when=None, allow="false"), "True or False"),
    (lambda ut: ut.expect_off(None, by=SERVICE_INACTIVE), "expect_rule"),
    (lambda ut: switch_off_by(ut, "inactive"), "SERVICE_INACTIVE"),
    (lambda ut: EffectBench.expect(ut, Call(), "answered by the traget"), "the user, the target"),
    (
        lambda ut: EffectBench.expect(ut, Call(), "answered by the target, diverted with cause 320"),
        "302, 404",
    ),
    (lambda ut: EffectBench.expect(ut, Call(), "rejected with 200"), "300 to 699"),
    (lambda ut: EffectBench.expect(ut, Call, "rejected with 603"), r"Call\(\)"),
    (lambda ut: Call(caller="stranger"), "STRANGER"),
    (lambda ut: Call(headers=("Privacy", "id")), "pairs"),
    (lambda ut: Call(user=486), "function"),
    (lambda ut: Call(registered="no"), "True or False"),
]


@pytest.mark.parametrize(("slip", "hint"), SLIPS)
async def test_a_slip_in_a_case_names_the_valid_forms(slip, hint):
    with pytest.raises(ValueError, match=hint):
        await OfflineBench(obeys).judge(slip)
