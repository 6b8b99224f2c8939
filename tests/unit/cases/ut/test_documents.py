"""Documents at the edge of what the specifications allow, written out in full."""

import pytest

from sslab.protocols.simservs.names import CP, OCP, SS
from sslab_cases.messages.simservs import effects
from tests.cases.ut.cases import (
    ACTIVE,
    CFNL,
    CFNRC,
    ICB_ANONYMOUS,
    ICB_EXCEPT,
    INACTIVE,
    OCB_ROAMING,
    steps,
)
from tests.support.offline_ut import DOMAIN, TARGET, judge_documents

ELEMENTS = {
    CFNL: "communication-diversion",
    CFNRC: "communication-diversion",
    ICB_EXCEPT: "incoming-communication-barring",
    ICB_ANONYMOUS: "incoming-communication-barring",
    OCB_ROAMING: "outgoing-communication-barring",
}
OFF = "<rule-deactivated/>"
# Becomes nothing in the activating document, and OFF in the deactivating one.
SWITCH = "<!--switch-->"
BAR, ALLOW = "<allow>false</allow>", "<allow>true</allow>"
ALL_BUT_TARGET = f'<cp:identity><cp:many><cp:except id="{TARGET}"/></cp:many></cp:identity>'
ONLY_TARGET = f'<cp:identity><cp:one id="{TARGET}"/></cp:identity>'
OTHERS = "<ocp:other-identity/>"
TEL, STRANGER = "tel:+15550199", "tel:+15550198"
AUDIO, VIDEO = "<media>audio</media>", "<media>video</media>"
FOREIGN = '<x:extension xmlns:x="urn:example:other"/>'


def rule(conditions, action, name="rule1"):
    content = f"<cp:conditions>{conditions}</cp:conditions><cp:actions>{action}</cp:actions>"
    return f'<cp:rule id="{name}">{content}</cp:rule>'


def forward(target=TARGET, more=""):
    return f"<forward-to><target>{target}</target>{more}</forward-to>"


def cfnl(target=TARGET, more="", conditions="", name="rule1"):
    return rule(f"<not-registered/>{conditions}{SWITCH}", forward(target, more), name)


def identity(*children):
    return f"<cp:identity>{''.join(children)}</cp:identity>"


def one(uri):
    return f'<cp:one id="{uri}"/>'


def many(*exceptions):
    return "<cp:many>" + "".join(f'<cp:except id="{uri}"/>' for uri in exceptions) + "</cp:many>"


def service(name, rules, attributes=""):
    return f"<{name}{attributes}><cp:ruleset>{rules}</cp:ruleset></{name}>"


def document(case, rules, attributes="", others=""):
    services = service(ELEMENTS[case], rules, attributes) + others
    return f'<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:ocp="{OCP}">{services}</simservs>'


async def put(case, on, off=None, target=TARGET):
    return await judge_documents(case, on.replace(SWITCH, ""), (off or on).replace(SWITCH, OFF), target)


def assert_passes(judged, case):
    assert judged.verdict == "pass", f"{case}: {judged.reason}"


def assert_fails(judged, case, stage):
    assert (judged.verdict, judged.failed_step) == ("fail", steps(case)[stage]), judged.reason


CONFORMING = {
    "no active and no notify-caller": (CFNL, cfnl()),
    "a target on a line of its own": (CFNL, cfnl(f"\n    {TARGET}\n  ")),
    "a target in CDATA": (CFNL, cfnl(f"<![CDATA[{TARGET}]]>")),
    "a comment in the target": (CFNL, cfnl(TARGET.replace("@", "<!-- at -->@"))),
    "notify-caller as 1": (CFNL, cfnl(more="<notify-caller>1</notify-caller>")),
    "options at their defaults": (
        CFNL,
        cfnl(more="<reveal-identity-to-caller/><notify-served-user>0</notify-served-user>"),
    ),
    "audio alone": (CFNL, cfnl(conditions=AUDIO)),
    "a CFNRc rule with no target": (CFNL, rule("<not-reachable/>", forward(""), "cfnrc") + cfnl()),
    "audio and video rules": (
        CFNL,
        cfnl(conditions="<media>audio</media>") + cfnl(conditions="<media>video</media>", name="video"),
    ),
    "CFNRc first, and left on": (CFNL, rule("<not-reachable/>", forward(), "cfnrc") + cfnl()),
    "an idle rule beside it": (CFNL, rule(f"<busy/>{OFF}", forward(""), "cfb") + cfnl()),
    "allow as 0": (ICB_ANONYMOUS, rule(f"<anonymous/>{SWITCH}", "<allow> 0 </allow>")),
    "rule-deactivated first": (OCB_ROAMING, rule(f"{SWITCH}<roaming/>", BAR)),
    "comments in cp:many": (ICB_EXCEPT, rule(ALL_BUT_TARGET.replace("/>", "/><!-- Bob -->") + SWITCH, BAR)),
    "option 2, only the barring rule goes off": (
        ICB_EXCEPT,
        rule(OTHERS + SWITCH, BAR) + rule(ONLY_TARGET, ALLOW, "friend"),
    ),
    "option 2 beside the served rule": (
        ICB_EXCEPT,
        rule(ALL_BUT_TARGET + OFF, BAR) + rule(ONLY_TARGET, ALLOW, "a") + rule(OTHERS + SWITCH, BAR, "b"),
    ),
}

SAME_EFFECT = {
    "the condition twice": (CFNL, cfnl(conditions="<not-registered/>")),
    "the action twice": (CFNL, rule(f"<not-registered/>{SWITCH}", forward() + forward(TEL))),
    "allow twice": (ICB_ANONYMOUS, rule(f"<anonymous/>{SWITCH}", BAR + BAR)),
    "a foreign action": (ICB_ANONYMOUS, rule(f"<anonymous/>{SWITCH}", BAR + FOREIGN)),
    "a foreign option": (CFNL, cfnl(more=FOREIGN)),
    "an erased rule, live": (CFNL, rule("<busy/>", forward(""), "cfb") + cfnl()),
    "a rule that does nothing, last": (CFNL, cfnl() + rule("", "", "last")),
    "a narrower rule too": (
        OCB_ROAMING,
        rule(f"<roaming/>{SWITCH}", BAR) + rule(f"<roaming/><international/>{SWITCH}", BAR, "b"),
    ),
    "except as sip and as tel": (ICB_EXCEPT, rule(identity(many(TARGET, TEL)) + SWITCH, BAR)),
    "except twice": (ICB_EXCEPT, rule(identity(many(TARGET, TARGET)) + SWITCH, BAR)),
    "two identity conditions": (ICB_EXCEPT, rule(ALL_BUT_TARGET + identity(many(TEL)) + SWITCH, BAR)),
    "one as sip and as tel": (
        ICB_EXCEPT,
        rule(identity(one(TARGET), one(TEL)), ALLOW, "a") + rule(OTHERS + SWITCH, BAR),
    ),
    "a rule for sip and one for tel": (
        ICB_EXCEPT,
        rule(ONLY_TARGET, ALLOW, "a") + rule(identity(one(TEL)), ALLOW, "b") + rule(OTHERS + SWITCH, BAR),
    ),
    "all barred, and the target allowed": (ICB_EXCEPT, rule(SWITCH, BAR) + rule(ONLY_TARGET, ALLOW, "a")),
    "option 1 and an allowing rule": (
        ICB_EXCEPT,
        rule(ALL_BUT_TARGET + SWITCH, BAR) + rule(ONLY_TARGET, ALLOW, "a"),
    ),
}

NOT_ACTIVE = {
    "video alone": (CFNL, cfnl(conditions=VIDEO)),
    "audio and video in one rule": (CFNL, cfnl(conditions=AUDIO + VIDEO)),
    "video barred alone": (ICB_ANONYMOUS, rule(f"<anonymous/>{VIDEO}{SWITCH}", BAR)),
    "video goes elsewhere": (CFNL, cfnl(conditions=AUDIO) + cfnl(STRANGER, conditions=VIDEO, name="b")),
    "a rule that does nothing, first": (CFNL, rule("", "", "first") + cfnl()),
    "every call forwarded, last": (CFNL, cfnl() + rule("", forward(), "last")),
    "one caller goes elsewhere": (
        CFNL,
        cfnl(STRANGER, conditions=identity(one("sip:a@b")), name="a") + cfnl(),
    ),
    "a second target": (CFNL, rule(f"<not-registered/>{SWITCH}", forward() + forward(STRANGER))),
    "barring for an action": (CFNL, rule(f"<not-registered/>{SWITCH}", BAR)),
    "a foreign condition too": (CFNL, cfnl(conditions=FOREIGN)),
    "a sphere": (CFNL, cfnl(conditions='<cp:sphere value="work"/>')),
    "allowed while roaming": (
        ICB_ANONYMOUS,
        rule(f"<anonymous/>{SWITCH}", BAR) + rule("<roaming/>", ALLOW, "a"),
    ),
    "one anonymous caller allowed": (
        ICB_ANONYMOUS,
        rule(f"<anonymous/>{SWITCH}", BAR) + rule(ONLY_TARGET, ALLOW, "a"),
    ),
    "the target allowed only with video": (
        ICB_EXCEPT,
        rule(SWITCH, BAR) + rule(ONLY_TARGET + VIDEO, ALLOW, "a"),
    ),
    "a second user beside both spellings": (
        ICB_EXCEPT,
        rule(identity(many(TARGET, TEL, STRANGER)) + SWITCH, BAR),
    ),
    "option 1, and the others barred too": (
        ICB_EXCEPT,
        rule(ALL_BUT_TARGET + SWITCH, BAR) + rule(OTHERS + SWITCH, BAR, "b"),
    ),
    "a stranger whom an idle rule takes from the others": (
        ICB_EXCEPT,
        rule(ONLY_TARGET, ALLOW, "a") + rule(identity(one(STRANGER)), "", "b") + rule(OTHERS + SWITCH, BAR),
    ),
    "an extension in cp:many": (ICB_EXCEPT, rule(ALL_BUT_TARGET.replace("/>", f"/>{FOREIGN}") + SWITCH, BAR)),
    "identity outside its namespace": (
        ICB_EXCEPT,
        rule(ALL_BUT_TARGET.replace("cp:identity", "identity") + SWITCH, BAR),
    ),
    "a condition in no namespace": (OCB_ROAMING, rule(f'<roaming xmlns=""/>{SWITCH}', BAR)),
    "notify-caller as 0": (CFNL, cfnl(more="<notify-caller>0</notify-caller>")),
    "CFNL and CFNRc in one rule": (CFNL, cfnl(conditions="<not-reachable/>")),
    "only the companion": (CFNRC, cfnl()),
    "a medium that no call has": (ICB_ANONYMOUS, rule(f"<anonymous/><media/>{SWITCH}", BAR)),
    "OMA's anonymous-request": (ICB_ANONYMOUS, rule(f"<ocp:anonymous-request/>{SWITCH}", BAR)),
    "a condition in a comment": (OCB_ROAMING, rule(f"<!--<roaming/>-->{SWITCH}", BAR)),
    "only the target barred": (ICB_EXCEPT, rule(ONLY_TARGET + SWITCH, BAR)),
    "the target as a domain": (ICB_EXCEPT, rule(ALL_BUT_TARGET.replace(" id=", " domain=") + SWITCH, BAR)),
}


UNSETTLED = {
    "the target hidden": (CFNL, cfnl(more="<reveal-identity-to-caller>false</reveal-identity-to-caller>")),
    "the user notified": (CFNL, cfnl(more="<notify-served-user>true</notify-served-user>")),
    "the caller not notified": (
        CFNRC,
        rule(f"<not-reachable/>{SWITCH}", forward(more="<notify-caller>0</notify-caller>")),
    ),
    "CFNRc to another number": (CFNL, cfnl() + rule("<not-reachable/>", forward(STRANGER), "cfnrc")),
}

# What the device was asked for, what it wrote, and the verdict.
ADDRESSES = [
    *(
        (asked, written, verdict)
        for asked in (TARGET, TEL)
        for verdict, spellings in {
            "pass": [
                TARGET.replace("ims.", "IMS.").replace("sip:", "SIP:"),
                f"{TARGET};user=phone",
                f"{TARGET};unknown=1",
                f"sip:%2B1555019%39@{DOMAIN}",
                f"sip:+1(555)01.99@{DOMAIN};USER=PHONE",
                f"sip:+15550199;phone-context={DOMAIN}@{DOMAIN};user=phone",
                "TEL:+1-555-0199",
                "+15550199",
            ],
            "fail": [
                f"tel:15550199;phone-context={DOMAIN}",
                f"sip:15550199;phone-context={DOMAIN}@{DOMAIN};user=phone",
                f"sip:15550199@{DOMAIN}",
                f"tel:0015550199;phone-context={DOMAIN}",
                "tel:15550199",
                "15550199",
                "tel:15550199;phone-context=+44",
                "tel:+5550199",
                "tel:+155501990",
                "tel:++15550199",
                "tel:+1 555 0199",
                "tel:+1555019\N{ARABIC-INDIC DIGIT NINE}",
                "tel:+15550199\N{NO-BREAK SPACE}",
                "tel:+15550199;ext=7",
                "tel:+15550199;isub=7",
                "sip:+15550199",
                "sip:+15550199@example.invalid",
                "sip:+15550199@example.invalid;user=phone",
                f"sip:+15550199;ext=7@{DOMAIN};user=phone",
                f"sip:+15550199:secret@{DOMAIN}",
                f"sip:%252B15550199@{DOMAIN}",
                TARGET.replace("sip:", "sips:"),
                f"{TARGET}.example.invalid",
                f"{TARGET}:5999",
                f"{TARGET};maddr=example.invalid",
                f"{TARGET};method=MESSAGE",
                f"{TARGET};user=dialstring",
                f"{TARGET}?Route=sip:example.invalid",
            ],
            "inconclusive": ["tel:5550199;phone-context=+1", f"{TARGET};transport=tcp", f"{TARGET}:5060"],
        }.items()
        for written in spellings
    ),
    ("sip:bob@example.invalid", "sip:%62ob@EXAMPLE.invalid", "pass"),
    ("sip:bob@example.invalid", "sip:Bob@example.invalid", "fail"),
    ("sip:bob@example.invalid", f"sip:bob@{DOMAIN}", "fail"),
    ("sip:b.ob@example.invalid", "sip:bob@example.invalid", "fail"),
    ("sip:+15550199@example.invalid", TEL, "inconclusive"),
    (f"tel:199;phone-context={DOMAIN}", f"sip:1-99@{DOMAIN};user=phone", "pass"),
    (f"tel:199;phone-context={DOMAIN}", "tel:199;phone-context=example.invalid", "fail"),
    (f"tel:199;phone-context={DOMAIN}", "tel:+199", "fail"),
]

OTHER_SERVICES = {
    "all calls barred": (service(ELEMENTS[OCB_ROAMING], rule("", BAR, "b")), "fail"),
    "the identity restricted": ("<originating-identity-presentation-restriction/>", "fail"),
    "waiting off, which was not there": ('<communication-waiting active="false"/>', "inconclusive"),
    "waiting on": ("<communication-waiting/>", "pass"),
    "a dormant rule": (service(ELEMENTS[OCB_ROAMING], rule(OFF, BAR, "b")), "pass"),
    "an inactive service": (service(ELEMENTS[OCB_ROAMING], rule("", BAR, "b"), ' active="0"'), "pass"),
}


@pytest.mark.parametrize(("asked", "written", "verdict"), ADDRESSES)
async def test_an_address_is_compared_alike_wherever_it_stands(asked, written, verdict):
    places = [
        (CFNL, cfnl(written)),
        (CFNRC, rule(f"<not-reachable/>{SWITCH}", forward(written))),
        (ICB_EXCEPT, rule(identity(many(written)) + SWITCH, BAR)),
        (ICB_EXCEPT, rule(identity(one(written)), ALLOW, "a") + rule(OTHERS + SWITCH, BAR)),
    ]
    for case, rules in places:
        judged = await put(case, document(case, rules), target=asked)
        assert (judged.verdict, judged.failed_step) == (verdict, "6" if verdict == "fail" else None), judged


async def test_another_spelling_of_the_target_is_a_finding():
    assert (await put(CFNL, document(CFNL, cfnl(TEL)))).findings == [f"{TARGET} is written as {TEL}"]


@pytest.mark.parametrize(("case", "rules"), SAME_EFFECT.values(), ids=SAME_EFFECT)
async def test_other_rules_with_the_same_effect_pass_with_a_finding(case, rules):
    judged = await put(case, document(case, rules))
    assert (judged.verdict, bool(judged.findings)) == ("pass", True), judged.reason


@pytest.mark.parametrize(("case", "rules"), UNSETTLED.values(), ids=UNSETTLED)
async def test_an_effect_that_no_text_settles_is_inconclusive(case, rules):
    assert (await put(case, document(case, rules))).verdict == "inconclusive"


@pytest.mark.parametrize(("others", "verdict"), OTHER_SERVICES.values(), ids=OTHER_SERVICES)
@pytest.mark.parametrize("step", ["6", "9"])
async def test_a_service_that_nobody_asked_for(others, verdict, step):
    right, changed = document(CFNL, cfnl()), document(CFNL, cfnl(), others=others)
    judged = await put(CFNL, changed if step == "6" else right, changed)
    assert (judged.verdict, judged.failed_step) == (verdict, step if verdict == "fail" else None)
    assert "nobody asked for" in judged.reason + "".join(judged.findings)


@pytest.mark.parametrize(
    "off",
    [
        cfnl(conditions=VIDEO),
        cfnl(conditions="<busy/>"),
        cfnl("tel:15550199"),
        cfnl() + rule(f"<not-registered/>{VIDEO}", forward(), "video"),
    ],
)
async def test_8_9_wants_the_rule_off_and_otherwise_as_it_was(off):
    assert_fails(await put(CFNL, document(CFNL, cfnl()), document(CFNL, off)), CFNL, INACTIVE)


@pytest.mark.parametrize(("case", "rules"), CONFORMING.values(), ids=CONFORMING)
async def test_passes(case, rules):
    judged = await put(case, document(case, rules))
    assert (judged.verdict, judged.findings) == ("pass", []), judged.reason


@pytest.mark.parametrize(("case", "rules"), NOT_ACTIVE.values(), ids=NOT_ACTIVE)
async def test_fails_step_6(case, rules):
    assert_fails(await put(case, document(case, rules)), case, ACTIVE)


async def test_a_timer_that_nobody_asked_for_is_a_finding():
    text = document(CFNL, cfnl()).replace("<cp:ruleset>", "<NoReplyTimer>5</NoReplyTimer><cp:ruleset>")
    judged = await put(CFNL, text)
    assert (judged.verdict, "NoReplyTimer" in judged.findings[0]) == ("pass", True)


async def test_a_document_too_large_to_evaluate_is_inconclusive(monkeypatch):
    monkeypatch.setattr(effects, "MAX_WORK", 100)
    idle = rule(identity(*(one(f"tel:+{number}") for number in range(20))), "", "idle")
    judged = await put(CFNL, document(CFNL, cfnl() + idle))
    assert (judged.verdict, "than the judge can" in judged.reason) == ("inconclusive", True)


async def test_prefixes_are_free():
    text = document(CFNL, cfnl()).replace("cp:", "policy:").replace("xmlns:cp=", "xmlns:policy=")
    assert_passes(await put(CFNL, text), CFNL)


async def test_active_may_be_1_and_0():
    on, off = (document(ICB_ANONYMOUS, rule("<anonymous/>", BAR), f' active="{value}"') for value in (1, 0))
    assert_passes(await put(ICB_ANONYMOUS, on, off), ICB_ANONYMOUS)


async def test_an_inactive_service_needs_no_rules():
    on = document(ICB_ANONYMOUS, rule("<anonymous/>", BAR))
    assert_passes(await put(ICB_ANONYMOUS, on, document(ICB_ANONYMOUS, "", ' active="false"')), ICB_ANONYMOUS)


async def test_a_rule_may_get_a_new_id():
    assert_passes(await put(CFNL, document(CFNL, cfnl()), document(CFNL, cfnl(name="rule2"))), CFNL)


async def test_rules_may_trade_ids():
    """As they do when a UE numbers its rules afresh each time, and lists the live ones first."""
    on = cfnl() + rule("<not-reachable/>", forward(), "rule2")
    off = rule("<not-reachable/>", forward()) + cfnl(name="rule2")
    assert_passes(await put(CFNL, document(CFNL, on), document(CFNL, off)), CFNL)


async def test_an_idle_twin_does_not_stand_in_for_a_deleted_rule():
    served = rule(f"<anonymous/>{OFF}", BAR)
    on, off = (document(ICB_ANONYMOUS, served + own) for own in (rule("<anonymous/>", BAR, "own"), ""))
    assert_fails(await put(ICB_ANONYMOUS, on, off), ICB_ANONYMOUS, INACTIVE)
