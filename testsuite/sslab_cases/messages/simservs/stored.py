"""Reads a stored document for judging. It shares nothing with the server that evaluates the rules."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from lxml import etree

from sslab.protocols import xml
from sslab.protocols.simservs.names import CP, OCP, SS
from sslab_cases.messages.simservs.rules import DIVERSION, Condition, deactivated

_PREFIXES = {SS: "", CP: "cp:", OCP: "ocp:"}
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
NOT_RESTRICTED = "presentation-not-restricted"
_WHITE_SPACE = " \t\r\n"
_FORWARDING_DEFAULTS = {
    "notify-caller": True,
    "reveal-identity-to-caller": True,
    "reveal-served-user-identity-to-caller": True,
    "notify-served-user": False,
    "notify-served-user-on-outbound-call": False,
    "reveal-identity-to-target": True,
}


@dataclass(frozen=True)
class Rule:
    id: str
    conditions: tuple[Condition, ...]
    actions: tuple[Condition, ...]

    @property
    def live(self) -> bool:
        return all(condition.name != deactivated().name for condition in self.conditions)

    @cached_property
    def criteria(self) -> list[Condition]:
        """The conditions that say which service this is. Clients add `media` to any of them."""
        return [each for each in self.conditions if each.name != deactivated().name and not _is_medium(each)]

    @cached_property
    def media(self) -> frozenset[str]:
        return frozenset(each.text for each in self.conditions if _is_medium(each))

    @property
    def addresses(self) -> list[str]:
        """Its targets, and the parties that its conditions name."""
        attributes = (pair for each in self.conditions for inner in each.walk() for pair in inner.attributes)
        return self.values("forward-to", "target") + [value for key, value in attributes if key == "id"]

    @property
    def forwarding_options(self) -> list[Condition]:
        """Those in <forward-to> that differ from the schema's default, which an empty element has too."""
        return [
            each
            for each in self._forwarding
            if each.text
            and each.name in _FORWARDING_DEFAULTS
            and BOOLEANS.get(each.text) != _FORWARDING_DEFAULTS[each.name]
        ]

    @property
    def _forwarding(self) -> list[Condition]:
        return [child for each in self.actions if each.name == "forward-to" for child in each.children]

    def idle_elements(self, service: str) -> list[str]:
        """The names of its actions that mean nothing in this service. RFC 4745 has a server ignore them."""
        known = ("forward-to", "NoReplyTimer") if service == DIVERSION else ("allow",)
        idle = [each for each in self.actions if each.name not in known]
        idle += [each for each in self._forwarding if each.name not in ("target", *_FORWARDING_DEFAULTS)]
        return [each.name for each in idle]

    def values(self, *path: str) -> list[str]:
        """The text of each element at this path below the actions."""
        elements = [each for each in self.actions if each.name == path[0]]
        for name in path[1:]:
            elements = [child for each in elements for child in each.children if child.name == name]
        return [each.text for each in elements]

    def __str__(self) -> str:
        conditions, actions = ("".join(map(str, part)) for part in (self.conditions, self.actions))
        return f"{self.id}: when {conditions or 'always'} then {actions or 'nothing'}"


@dataclass(frozen=True)
class Service:
    name: str
    active: bool | None
    """None for a value that is no boolean."""
    rules: tuple[Rule, ...]
    settings: tuple[Condition, ...]
    """Its other children, such as NoReplyTimer."""
    unknown_attributes: tuple[str, ...] = ()

    @property
    def live(self) -> list[Rule]:
        return [rule for rule in self.rules if rule.live]

    @property
    def switched_on(self) -> bool:
        """For a service without rules."""
        return bool(self.active) and self.setting("default-behaviour") != NOT_RESTRICTED

    @property
    def stray_switch(self) -> str:
        """To add to a reason, if the device wrote `active` in a namespace. Otherwise empty."""
        for name in map(etree.QName, self.unknown_attributes):
            if name.localname == "active":
                return (
                    f"; the device wrote active with a prefix, in the namespace {name.namespace}, "
                    "which makes it another attribute: write it with no prefix"
                )
        return ""

    def setting(self, name: str) -> str | None:
        return next((each.text for each in self.settings if each.name == name), None)

    def __str__(self) -> str:
        state = "" if self.active else "not active; "
        return state + ("; ".join(map(str, (*self.settings, *self.rules))) or "no rules or settings")


def services(document: bytes, name: str) -> list[Service]:
    return [
        Service(
            name,
            BOOLEANS.get(element.get("active", "true").strip(_WHITE_SPACE)),
            tuple(map(_rule, element.iterfind(f"{{{CP}}}ruleset/{{{CP}}}rule"))),
            tuple(map(_read, element.iterfind(f"{{{SS}}}*"))),
            tuple(key for key in element.attrib if key != "active"),
        )
        for element in (xml.parse(document).iterfind(f"{{{SS}}}{name}") if document else ())
    ]


def visible(text: str) -> str:
    """With the code point in place of each character that cannot be seen."""
    return "".join(each if each.isprintable() else f"<U+{ord(each):04X}>" for each in text)


def live_rules(found: Iterable[Service]) -> list[Rule]:
    return [rule for service in found if service.active for rule in service.live]


def _is_medium(condition: Condition) -> bool:
    return condition.name == "media" and condition.text in ("audio", "video")


def _rule(element: etree._Element) -> Rule:
    conditions, actions = (
        tuple(map(_read, element.iterfind(f"{{{CP}}}{part}/*"))) for part in ("conditions", "actions")
    )
    return Rule(element.get("id", ""), conditions, actions)


def _read(element: etree._Element) -> Condition:
    name = etree.QName(element)
    prefix = _PREFIXES.get(name.namespace or "", f"{{{name.namespace or ''}}}")
    text = (element.text or "") + "".join(child.tail or "" for child in element)
    attributes = tuple(sorted((key, value.strip(_WHITE_SPACE)) for key, value in element.attrib.items()))
    return Condition(
        prefix + name.localname,
        tuple(map(_read, element.iterfind("*"))),
        attributes,
        text.strip(_WHITE_SPACE),
    )
