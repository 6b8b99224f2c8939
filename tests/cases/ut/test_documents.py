"""Documents at the edge of what the specifications allow, written out in full and put by curl."""

import pytest

from sslab.protocols.simservs.names import CP, OCP, SS
from tests.cases.ut.cases import (
    ACTIVE,
    CFNL,
    CFNRC,
    ICB_ANONYMOUS,
    ICB_EXCEPT,
    INACTIVE,
    OCB_ROAMING,
    assert_fails,
    assert_passes,
)
from tests.support.devices import scripted
from tests.support.tools import need

TARGET = "sip:+15550199@ims.mnc001.mcc001.3gppnetwork.org"
PUT = """
    curl -q -sSf --noproxy '*' --digest -u "$SSLAB_PRIVATE_IDENTITY:alice-secret" -X PUT \\
        -H 'Content-Type: application/vnd.etsi.simservs+xml' --data-binary "@$SSLAB_ACTION.xml" \\
        "$SSLAB_XCAP_ROOT/simservs.ngn.etsi.org/users/$SSLAB_PUBLIC_IDENTITY/simservs.xml"
"""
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


def rule(conditions, action, name="rule1"):
    content = f"<cp:conditions>{conditions}</cp:conditions><cp:actions>{action}</cp:actions>"
    return f'<cp:rule id="{name}">{content}</cp:rule>'


def forward(target=TARGET, more=""):
    return f"<forward-to><target>{target}</target>{more}</forward-to>"


def cfnl(target=TARGET, more="", conditions="", name="rule1"):
    return rule(f"<not-registered/>{conditions}{SWITCH}", forward(target, more), name)


def document(case, rules, attributes=""):
    service = f"<{ELEMENTS[case]}{attributes}><cp:ruleset>{rules}</cp:ruleset></{ELEMENTS[case]}>"
    return f'<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:ocp="{OCP}">{service}</simservs>'


@pytest.fixture
def put(judge, tmp_path):
    need("curl")

    async def run(case, on, off=None):
        (tmp_path / "activate.xml").write_text(on.replace(SWITCH, ""))
        (tmp_path / "deactivate.xml").write_text((off or on).replace(SWITCH, OFF))
        return await judge(case, scripted(tmp_path, PUT, target_uri=TARGET))

    return run


CONFORMING = {
    "no active and no notify-caller": (CFNL, cfnl()),
    "a target on a line of its own": (CFNL, cfnl(f"\n    {TARGET}\n  ")),
    "a target in CDATA": (CFNL, cfnl(f"<![CDATA[{TARGET}]]>")),
    "a comment in the target": (CFNL, cfnl(TARGET.replace("@", "<!-- at -->@"))),
    "a host in capitals": (CFNL, cfnl(TARGET.replace("ims.", "IMS."))),
    "user=phone": (CFNL, cfnl(f"{TARGET};user=phone")),
    "the number as a tel URI": (CFNL, cfnl("tel:+1-555-0199")),
    "notify-caller as 1": (CFNL, cfnl(more="<notify-caller>1</notify-caller>")),
    "other options": (CFNL, cfnl(more="<reveal-identity-to-caller>false</reveal-identity-to-caller>")),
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

NOT_ACTIVE = {
    "the number at another host": (CFNL, cfnl("sip:+15550199@example.invalid")),
    "the target at another port": (CFNL, cfnl(f"{TARGET}:5999")),
    # RFC 3261 19.1.4: a URI with maddr matches none without it.
    "the target sent to another host by maddr": (CFNL, cfnl(f"{TARGET};maddr=example.invalid")),
    "the number with an extension": (CFNL, cfnl("tel:+15550199;ext=7")),
    "the number's end": (CFNL, cfnl("tel:+5550199")),
    "the digits in another country": (CFNL, cfnl("tel:15550199;phone-context=+44")),
    "notify-caller as 0": (CFNL, cfnl(more="<notify-caller>0</notify-caller>")),
    "CFNL and CFNRc in one rule": (CFNL, cfnl(conditions="<not-reachable/>")),
    "only the companion": (CFNRC, cfnl()),
    "a medium that no call has": (ICB_ANONYMOUS, rule(f"<anonymous/><media/>{SWITCH}", BAR)),
    "OMA's anonymous-request": (ICB_ANONYMOUS, rule(f"<ocp:anonymous-request/>{SWITCH}", BAR)),
    "a condition in a comment": (OCB_ROAMING, rule(f"<!--<roaming/>-->{SWITCH}", BAR)),
    "only the target barred": (ICB_EXCEPT, rule(ONLY_TARGET + SWITCH, BAR)),
    "the target as a domain": (ICB_EXCEPT, rule(ALL_BUT_TARGET.replace(" id=", " domain=") + SWITCH, BAR)),
}


@pytest.mark.parametrize(("case", "rules"), CONFORMING.values(), ids=CONFORMING)
async def test_passes(put, case, rules):
    assert_passes(await put(case, document(case, rules)), case)


@pytest.mark.parametrize(("case", "rules"), NOT_ACTIVE.values(), ids=NOT_ACTIVE)
async def test_fails_step_6(put, case, rules):
    assert_fails(await put(case, document(case, rules)), case, ACTIVE)


async def test_prefixes_are_free(put):
    text = document(CFNL, cfnl()).replace("cp:", "policy:").replace("xmlns:cp=", "xmlns:policy=")
    assert_passes(await put(CFNL, text), CFNL)


async def test_active_may_be_1_and_0(put):
    on, off = (document(ICB_ANONYMOUS, rule("<anonymous/>", BAR), f' active="{value}"') for value in (1, 0))
    assert_passes(await put(ICB_ANONYMOUS, on, off), ICB_ANONYMOUS)


async def test_an_inactive_service_needs_no_rules(put):
    on = document(ICB_ANONYMOUS, rule("<anonymous/>", BAR))
    assert_passes(await put(ICB_ANONYMOUS, on, document(ICB_ANONYMOUS, "", ' active="false"')), ICB_ANONYMOUS)


async def test_a_rule_may_get_a_new_id(put):
    assert_passes(await put(CFNL, document(CFNL, cfnl()), document(CFNL, cfnl(name="rule2"))), CFNL)


async def test_rules_may_trade_ids(put):
    """As they do when a UE numbers its rules afresh each time, and lists the live ones first."""
    on = cfnl() + rule("<not-reachable/>", forward(), "rule2")
    off = rule("<not-reachable/>", forward()) + cfnl(name="rule2")
    assert_passes(await put(CFNL, document(CFNL, on), document(CFNL, off)), CFNL)


async def test_an_idle_twin_does_not_stand_in_for_a_deleted_rule(put):
    served = rule(f"<anonymous/>{OFF}", BAR)
    on, off = (document(ICB_ANONYMOUS, served + own) for own in (rule("<anonymous/>", BAR, "own"), ""))
    assert_fails(await put(ICB_ANONYMOUS, on, off), ICB_ANONYMOUS, INACTIVE)
