"""Reads a stored document for judging. It shares nothing with the server that evaluates the rules."""

from dataclasses import dataclass

from lxml import etree

from sslab.protocols import xml
from sslab.protocols.simservs.names import CP, OCP, SS
from sslab_cases.messages.simservs.rules import Condition, deactivated

_PREFIXES = {SS: "", CP: "cp:", OCP: "ocp:"}
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Rule:
    id: str
    conditions: tuple[Condition, ...]
    actions: tuple[Condition, ...]

    @property
    def live(self) -> bool:
        return all(condition.name != deactivated().name for condition in self.conditions)

    @property
    def criteria(self) -> list[Condition]:
        """The conditions that say which service this is. Clients add `media` to any of them."""
        return [each for each in self.conditions if each.name != deactivated().name and not _is_medium(each)]

    @property
    def media(self) -> frozenset[str]:
        return frozenset(each.text for each in self.conditions if _is_medium(each))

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

    def setting(self, name: str) -> str | None:
        return next((each.text for each in self.settings if each.name == name), None)

    def __str__(self) -> str:
        state = "" if self.active else "not active; "
        return state + ("; ".join(map(str, (*self.settings, *self.rules))) or "no rules or settings")


def services(document: bytes, name: str) -> list[Service]:
    return [
        Service(
            name,
            BOOLEANS.get(element.get("active", "true").strip()),
            tuple(map(_rule, element.iterfind(f"{{{CP}}}ruleset/{{{CP}}}rule"))),
            tuple(map(_read, element.iterfind(f"{{{SS}}}*"))),
        )
        for element in xml.parse(document).iterfind(f"{{{SS}}}{name}")
    ]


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
    attributes = tuple(sorted((key, value.strip()) for key, value in element.attrib.items()))
    return Condition(
        prefix + name.localname, tuple(map(_read, element.iterfind("*"))), attributes, text.strip()
    )
