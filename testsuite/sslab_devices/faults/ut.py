"""The faults of the reference UE's Ut side."""

import base64
import re
from collections.abc import Callable
from dataclasses import replace

from sslab.protocols import gba
from sslab_devices.faults.fault import ACTIVATE, DEACTIVATE, Authentication, Behaviour, Fault, Signing
from sslab_devices.faults.ut_tampering import (
    Edit,
    add_inactive_twin,
    add_live_copy,
    add_rule,
    append,
    at,
    become,
    misspell,
    move_to_foreign_namespace,
    move_to_other_service,
    other_service,
    rewrite,
    set_active,
    together,
)
from sslab_devices.simservs.draft import DEACTIVATED, NAMESPACES, Draft, remove
from sslab_devices.simservs.services import ALLOW, BAR, FORWARD


def _on(description: str, *edits: Edit, behaviour: Behaviour = Behaviour.NONE) -> Fault:
    return Fault(description, behaviour=behaviour, draft=together(*edits), during=(ACTIVATE,))


def _off(description: str, *edits: Edit, behaviour: Behaviour = Behaviour.NONE) -> Fault:
    return Fault(description, behaviour=behaviour, draft=together(*edits), during=(DEACTIVATE,))


def _ua(description: str, signing: Signing, during: tuple[str, ...] = (ACTIVATE, DEACTIVATE)) -> Fault:
    return Fault(description, authentication=Authentication(ua=signing), during=during)


def _ub(description: str, signing: Signing) -> Fault:
    return Fault(description, authentication=Authentication(ub=signing))


def _with(**parameters: str) -> Signing:
    return Signing(parameters=parameters)


def _option_2(fault: Fault) -> Fault:
    return replace(fault, style="two_rules")


def _setting(name: str, value: str) -> Edit:
    def edit(draft: Draft) -> None:
        for setting in draft.service.iterfind(name, NAMESPACES):
            setting.text = value

    return edit


_STRANGER = "sip:stranger@example.invalid"
_ELSEWHERE = FORWARD.format(target=_STRANGER)
_EXPIRED = (
    "<cp:validity><cp:from>2001-01-01T00:00:00Z</cp:from>"
    "<cp:until>2001-01-02T00:00:00Z</cp:until></cp:validity>"
)
_CONDITIONS = "cp:conditions"
_CONDITION = "cp:conditions/*"
_MARK = "cp:conditions/rule-deactivated"
_MANY = ".//cp:many"
_UNMARK = at(_MARK, remove)
_DO_NOT_NOTIFY = at(".//notify-caller", rewrite(lambda _: "false"))
_WRONG_PASSWORD = Signing(lambda password: password + b"?")
_WITHHELD = Signing(withheld=True)


def _retarget(description: str, new: Callable[[str], str]) -> Fault:
    return _on(description, *(at(path, rewrite(new)) for path in (".//target", ".//cp:except", ".//cp:one")))


_AUTHENTICATION = {
    "wrong_password": _ua("signs XCAP requests with a wrong password or key", _WRONG_PASSWORD),
    "wrong_password_at_deactivation": _ua(
        "signs with a wrong password or key, only to deactivate", _WRONG_PASSWORD, (DEACTIVATE,)
    ),
    "wrong_realm": _ua("signs XCAP requests for a realm of its own", _with(realm="example.invalid")),
    "wrong_username": _ua("signs XCAP requests with a name that nobody has", _with(username="nobody")),
    "wrong_nonce": _ua("signs XCAP requests with a nonce of its own", _with(nonce="0123456789abcdef")),
    "wrong_uri": _ua("signs another URI than the one that it requests", _with(uri="/")),
    "other_algorithm": _ua("answers an MD5 challenge with algorithm=SHA-256", _with(algorithm="SHA-256")),
    "no_credentials": _ua("never answers the XCAP server's challenge", _WITHHELD),
    "no_credentials_at_deactivation": _ua("sends no credentials to deactivate", _WITHHELD, (DEACTIVATE,)),
    "wrong_res": _ub("GBA: answers the BSF with a wrong RES", _WRONG_PASSWORD),
    "res_as_hex": _ub("GBA: uses RES as hexadecimal text", Signing(lambda res: res.hex().encode())),
    "bsf_other_algorithm": _ub("GBA: answers the BSF with algorithm=MD5", _with(algorithm="MD5")),
    "bsf_unanswered": _ub("GBA: never answers the BSF's challenge", _WITHHELD),
    "wrong_naf_name": Fault(
        "GBA: derives the key from the whole realm, not the NAF's name in it",
        authentication=Authentication(naf_id=lambda name, protocol: gba.naf_id(gba.realm(name), protocol)),
    ),
    "no_ua_protocol_id": Fault(
        "GBA: leaves the Ua protocol id out of NAF_Id",
        authentication=Authentication(naf_id=lambda name, _: name.encode()),
    ),
    "raw_ks_naf": _ua("GBA: uses Ks_NAF as the password without base64", Signing(base64.b64decode)),
}

_ACTIVATION = {
    "only_reads": _on("reads the document and writes nothing", behaviour=Behaviour.WRITES_NOTHING),
    "deletes_document": _on("deletes the document", behaviour=Behaviour.DELETES_DOCUMENT),
    "invalid_document": _on("puts a document that the schema refuses", set_active("yes")),
    "left_deactivated": _on("leaves rule-deactivated in the rule", at(_CONDITIONS, append(DEACTIVATED))),
    "deactivated_in_many": _on("leaves rule-deactivated inside cp:many", at(_MANY, append(DEACTIVATED))),
    "service_inactive": _on('sets active="false"', set_active("false")),
    "service_inactive_as_0": _on('sets active="0"', set_active("0")),
    "wrong_service": _on("puts the rule into another service", move_to_other_service),
    "no_service": _on("deletes the service element", Draft.delete_service),
    "service_twice": _on("writes the service element twice", add_inactive_twin),
    "rule_twice": _on("writes the rule twice", add_live_copy),
    "no_rule": _on("empties the rule set", at(".", remove)),
    "no_condition": _on("leaves the condition out", at(_CONDITION, remove)),
    "wrong_condition": _on("writes another condition", at(_CONDITION, become("<communication-diverted/>"))),
    "misspelt_condition": _on("drops the last letter of the condition", at(_CONDITION, misspell)),
    "foreign_condition": _on(
        "writes the condition in another namespace", at(_CONDITION, move_to_foreign_namespace)
    ),
    "extra_condition": _on("adds a second condition", at(_CONDITIONS, append("<communication-diverted/>"))),
    "expired_rule": _on("adds a period of validity that is over", at(_CONDITIONS, append(_EXPIRED))),
    "no_action": _on("leaves the action out", at("cp:actions/*", remove)),
    "wrong_target": _retarget("names another user", lambda _: _STRANGER),
    "longer_target": _retarget(
        "adds a digit to the target", lambda uri: re.sub("(?=@)|$", "0", uri, count=1)
    ),
    "empty_target": _on("forwards to an empty target", at(".//target", rewrite(lambda _: ""))),
    "caller_not_notified": _on("sets notify-caller false", _DO_NOT_NOTIFY),
    "allows": _on("sets allow true", at(".//allow", become(ALLOW))),
    "contradicts": _on("writes allow true beside allow false", at(".//allow/..", append(ALLOW))),
    "overruled": _on(
        "adds a rule that forwards every call elsewhere, or allows every call",
        add_rule("", diverting=_ELSEWHERE, barring=ALLOW),
    ),
    "widened": _on(
        "adds a rule that forwards or bars every call", add_rule("", diverting=FORWARD, barring=BAR)
    ),
    "also_when_busy": _on("adds a rule for busy", add_rule("<busy/>", diverting=FORWARD, barring=BAR)),
    "two_companions": _on(
        "adds two rules for not-reachable",
        add_rule("<not-reachable/>", diverting=FORWARD, barring=BAR),
        add_rule("<not-reachable/>", diverting=FORWARD, barring=BAR, new_id="extra2"),
    ),
    "no_exception": _on("bars every caller", at(".//cp:except", remove)),
    "second_exception": _on("lets a second caller in", at(_MANY, append(f'<cp:except id="{_STRANGER}"/>'))),
    "excepts_domain": _on(
        "lets a whole domain in", at(_MANY, append('<cp:except domain="example.invalid"/>'))
    ),
    "bars_one_domain": _on("bars only one domain", at(_MANY, lambda many: many.set("domain", "a.invalid"))),
    "bars_target_too": _on("adds a cp:many with no exception", at(".//cp:identity", append("<cp:many/>"))),
    "no_allowing_rule": _option_2(_on("option 2 without the allowing rule", at(".", remove, rule=0))),
    "no_barring_rule": _option_2(_on("option 2 without the barring rule", at(".", remove, rule=1))),
    "allowing_rule_off": _option_2(
        _on("option 2 with the allowing rule deactivated", at(_CONDITIONS, append(DEACTIVATED), rule=0))
    ),
    "barring_rule_off": _option_2(
        _on("option 2 with the barring rule deactivated", at(_CONDITIONS, append(DEACTIVATED), rule=1))
    ),
    "both_rules_bar": _option_2(_on("option 2 with allow false twice", at(".//allow", become(BAR)))),
    "both_rules_allow": _option_2(_on("option 2 with allow true twice", at(".//allow", become(ALLOW)))),
    "allows_stranger": _option_2(_retarget("option 2 for another user", lambda _: _STRANGER)),
    "allows_everyone": _option_2(
        _on("option 2 with cp:many beside cp:one", at(".//cp:identity", append("<cp:many/>")))
    ),
    "other_identity_not_empty": _option_2(
        _on("option 2 with content in other-identity", at(".//ocp:other-identity", append("<anonymous/>")))
    ),
}

SETTINGS = {
    "other_timer": _on("sets another no-reply timer", _setting("NoReplyTimer", "180")),
    "not_restricted": _on(
        "leaves the identity presented", _setting("default-behaviour", "presentation-not-restricted")
    ),
}

_DEACTIVATION = {
    "never_deactivates": _off("sends nothing to deactivate", behaviour=Behaviour.IGNORES_UT_ACTIONS),
    "only_reads_at_deactivation": _off(
        "reads, but writes nothing to deactivate", behaviour=Behaviour.WRITES_NOTHING
    ),
    "stays_active": _off("writes the live rule again", _UNMARK),
    "mark_in_actions": _off(
        "puts rule-deactivated in cp:actions", _UNMARK, at("cp:actions", append(DEACTIVATED))
    ),
    "mark_in_many": _off(
        "puts rule-deactivated in cp:many",
        at(f"{_MANY}/../../rule-deactivated", remove),
        at(_MANY, append(DEACTIVATED)),
    ),
    "mark_misspelt": _off("drops the last letter of rule-deactivated", at(_MARK, misspell)),
    "mark_foreign": _off(
        "writes rule-deactivated in another namespace", at(_MARK, move_to_foreign_namespace)
    ),
    "mark_on_other_rule": _off(
        "deactivates another rule", _UNMARK, add_rule(DEACTIVATED, diverting=FORWARD, barring=BAR)
    ),
    "other_service_off": _off(
        'sets active="false" on another service',
        _UNMARK,
        lambda draft: other_service(draft).set("active", "false"),
    ),
    "live_copy": _off("deactivates the rule, but adds a live copy", add_live_copy),
    "deletes_rule": _off("deletes the rule", at(".", remove)),
    "deletes_document_at_deactivation": _off(
        "deletes the document to deactivate", behaviour=Behaviour.DELETES_DOCUMENT
    ),
    "erases_condition": _off(
        "puts rule-deactivated in place of the condition",
        at(_CONDITIONS, lambda node: node.clear(), append(DEACTIVATED)),
    ),
    "erases_target": _off("also empties the target", at(".//target", rewrite(lambda _: ""))),
    "stops_notifying": _off("also sets notify-caller false", _DO_NOT_NOTIFY),
    "allowing_rule_bars": _option_2(
        _off(
            "leaves option 2's allowing rule live, and makes it bar",
            at(_MARK, remove, rule=0),
            at(".//allow", become(BAR), rule=0),
        )
    ),
    "service_off_too": _off('also sets active="false"', set_active("false")),
    "only_allowing_rule_off": _option_2(
        _off("deactivates only option 2's allowing rule", at(_MARK, remove, rule=1))
    ),
}

FAULTS = {
    "idle": Fault("does nothing at all over Ut", behaviour=Behaviour.IGNORES_UT_ACTIONS),
    **_AUTHENTICATION,
    **_ACTIVATION,
    **SETTINGS,
    **_DEACTIVATION,
}
