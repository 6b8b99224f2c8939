"""The UE's copy of the simservs document, and the edits that switch a service on and off."""

from collections.abc import Sequence
from copy import deepcopy
from xml.sax.saxutils import escape

from sslab.protocols import xml
from sslab.protocols.simservs.names import CP, OCP, SS
from sslab.protocols.xml import Element
from sslab_devices.simservs.services import Rule

NAMESPACES = {"": SS, "cp": CP, "ocp": OCP}
DEACTIVATED = "<rule-deactivated/>"


def document(content: str = "") -> Element:
    return xml.parse(
        f'<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:ocp="{OCP}">{content}</simservs>'.encode()
    )


def element(text: str) -> Element:
    """One element, written with the prefixes cp and ocp."""
    return document(text)[0]


def child(parent: Element, name: str) -> Element:
    """The child of that name, which is added if there is none."""
    found = parent.find(name, NAMESPACES)
    if found is None:
        found = element(f"<{name}/>")
        parent.append(found)
    return found


def remove(node: Element) -> None:
    parent = node.getparent()
    if parent is not None:
        parent.remove(node)


def _is_unconditional(rule: Element) -> bool:
    return all(
        each.tag == f"{{{SS}}}rule-deactivated" for each in rule.iterfind("cp:conditions/*", NAMESPACES)
    )


class Draft:
    """`root` is being edited; `stored` stays as it was read."""

    def __init__(self, stored: Element, service_element: str, rules: Sequence[Rule], target: str) -> None:
        self.stored = stored
        self.root = deepcopy(stored)
        self.service = child(self.root, service_element)
        self._wanted = rules
        self._target = escape(target, {'"': "&quot;"})
        # The service's own rules, in the order of `rules`.
        self.rules = [found for rule in rules if (found := self._find(rule)) is not None]

    def activate(self, *, timer: int | None = None, restricts: bool = False) -> None:
        self.service.set("active", "true")
        self.rules = [self._write(rule) for rule in self._wanted]
        if timer:
            self.service.insert(0, child(self.service, "NoReplyTimer"))
            self.service[0].text = str(timer)
        if restricts:
            child(self.service, "default-behaviour").text = "presentation-restricted"

    def deactivate_rules(self) -> None:
        """For a service without rules, the least that switches it off."""
        if (behaviour := self.service.find("default-behaviour", NAMESPACES)) is not None:
            behaviour.text = "presentation-not-restricted"
        elif not self._wanted:
            self.deactivate_service()
        for rule in self.rules:
            child(child(rule, "cp:conditions"), "rule-deactivated")

    def deactivate_service(self) -> None:
        self.service.set("active", "false")

    def delete_service(self) -> None:
        remove(self.service)

    def build(self, rule: Rule) -> Element:
        content = f"<cp:conditions>{rule.condition}</cp:conditions><cp:actions>{rule.action}</cp:actions>"
        return element(f'<cp:rule id="{rule.new_id}">{content.format(target=self._target)}</cp:rule>')

    def _find(self, rule: Rule) -> Element | None:
        if not rule.condition:
            rules = self.service.iterfind("cp:ruleset/cp:rule", NAMESPACES)
            return next((each for each in rules if _is_unconditional(each)), None)
        condition = str(element(rule.condition).tag)
        return self.service.find(f"cp:ruleset/cp:rule/cp:conditions/{condition}/../..", NAMESPACES)

    def _write(self, rule: Rule) -> Element:
        new, found = self.build(rule), self._find(rule)
        if found is None:
            child(self.service, "cp:ruleset").append(new)
            return new
        found[:] = list(new)
        return found
