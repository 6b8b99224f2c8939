"""The pieces that Ut faults are made of: each spoils a right draft in one way.

An edit that finds nothing to spoil, such as a target in a barring rule, changes nothing.
"""

from collections.abc import Callable
from copy import deepcopy

from lxml import etree

from sslab.protocols.xml import Element
from sslab_devices.simservs.draft import NAMESPACES, Draft, child, element, remove
from sslab_devices.simservs.services import DIVERSION, INCOMING_BARRING, OUTGOING_BARRING, Rule

Edit = Callable[[Draft], None]
Change = Callable[[Element], None]

FOREIGN_NAMESPACE = "urn:example:not-simservs"


def at(path: str, *changes: Change, rule: int | None = None) -> Edit:
    """Change what `path` finds in each of the service's rules, or only in the one numbered."""

    def edit(draft: Draft) -> None:
        for own in draft.rules if rule is None else draft.rules[rule : rule + 1]:
            for found in own.findall(path, NAMESPACES):
                for change in changes:
                    change(found)

    return edit


def together(*edits: Edit) -> Edit:
    def edit(draft: Draft) -> None:
        for each in edits:
            each(draft)

    return edit


def append(text: str) -> Change:
    return lambda node: node.append(element(text))


def become(text: str) -> Change:
    def change(node: Element) -> None:
        node.addnext(element(text))
        remove(node)

    return change


def rewrite(new: Callable[[str], str]) -> Change:
    """Change the element's id if it has one, else its text."""

    def change(node: Element) -> None:
        if "id" in node.attrib:
            node.set("id", new(node.attrib["id"]))
        else:
            node.text = new(node.text or "")

    return change


def misspell(node: Element) -> None:
    name = etree.QName(node)
    # The schema would refuse an unknown name in the namespace cp, so the slip lands in the default one.
    node.tag = f"{{{NAMESPACES['']}}}{name.localname[:-1]}"


def move_to_foreign_namespace(node: Element) -> None:
    node.tag = f"{{{FOREIGN_NAMESPACE}}}{etree.QName(node).localname}"


def set_active(value: str) -> Edit:
    return lambda draft: draft.service.set("active", value)


def add_rule(condition: str, *, diverting: str, barring: str, new_id: str = "extra") -> Edit:
    """Put a rule in front of the others, with the action that suits the service."""

    def edit(draft: Draft) -> None:
        action = diverting if etree.QName(draft.service).localname == DIVERSION else barring
        child(draft.service, "cp:ruleset").insert(0, draft.build(Rule(new_id, condition, action)))

    return edit


def add_live_copy(draft: Draft) -> None:
    for rule in draft.rules:
        copy = deepcopy(rule)
        copy.set("id", f"{rule.get('id')}-copy")
        for mark in copy.findall(".//rule-deactivated", NAMESPACES):
            remove(mark)
        rule.addnext(copy)


def add_inactive_twin(draft: Draft) -> None:
    draft.service.addnext(element(f'<{etree.QName(draft.service).localname} active="false"/>'))


def other_service(draft: Draft) -> Element:
    incoming = etree.QName(draft.service).localname == INCOMING_BARRING
    return child(draft.root, OUTGOING_BARRING if incoming else INCOMING_BARRING)


def move_to_other_service(draft: Draft) -> None:
    child(other_service(draft), "cp:ruleset").extend(draft.rules)
