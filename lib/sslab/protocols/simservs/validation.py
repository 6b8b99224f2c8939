"""Checks a simservs document against the schema tables, and says in words what is wrong."""

import hashlib
import re
from collections import Counter, deque

from lxml import etree

from sslab.protocols.simservs.names import CP, SS
from sslab.protocols.simservs.schema import GLOBAL_ELEMENTS, SIMSERVS, Model, Slot, Value, cp, ss
from sslab.protocols.xcap.usage import SchemaError
from sslab.protocols.xml import Element, children, text_of

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_URI_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_RULESET = cp("ruleset")
_OWN_RULE_IDS = etree.XPath("*/cp:ruleset/cp:rule/@id", namespaces={"cp": CP}, smart_strings=False)
_RULES_WITH_TIMER = etree.XPath(
    "descendant::ss:NoReplyTimer/parent::cp:actions/parent::cp:rule", namespaces={"cp": CP, "ss": SS}
)

REMEMBERED_RULESETS = 4096
_valid_rulesets: set[bytes] = set()
"""Their hashes. Rules are most of a document, and an edit leaves all rulesets but one as they were."""


def validate(root: Element) -> list[str]:
    """Raise SchemaError, or return the known deviations that the schema lets through."""
    if root.tag != ss("simservs"):
        raise SchemaError(f"the root must be <simservs> in namespace {SS}, not {_in_full(root)}")
    _check(root, SIMSERVS)
    ids = Counter(map(str.strip, _OWN_RULE_IDS(root)))
    for rule_id, count in ids.items():
        if count > 1:
            raise SchemaError(
                f'{count} rules have id="{rule_id}"; an id must be unique in the whole document'
            )
    return _deviations(root)


def _deviations(root: Element) -> list[str]:
    found = [
        f"NoReplyTimer is in the actions of rule {rule.get('id')}, not directly in communication-diversion"
        for rule in _RULES_WITH_TIMER(root)
    ]
    targets = (text_of(target) for target in root.iter(ss("target")))
    return found + [
        f"the target {t} is not a SIP or tel URI" for t in targets if t and not _URI_SCHEME.match(t)
    ]


def _check_ruleset(ruleset: Element, model: Model) -> None:
    """Every ruleset has the same model, and its serialization declares the namespaces that it inherits."""
    key = hashlib.sha256(etree.tostring(ruleset, with_tail=False)).digest()
    if key not in _valid_rulesets:
        _check(ruleset, model)
        if len(_valid_rulesets) == REMEMBERED_RULESETS:
            _valid_rulesets.clear()
        _valid_rulesets.add(key)


def _check(element: Element, model: Model) -> None:
    _check_attributes(element, model)
    if model.any_content:
        return
    text = text_of(element)
    if model.value:
        _check_value(element, "", text, model.value)
    elif text:
        raise SchemaError(f'{_tag(element)} takes no text, and has "{text}"')
    waiting = deque(children(element))
    _fill_slots(element, model, waiting)
    while waiting and model.cycles:
        _fill_slots(element, model, waiting)
    if waiting:
        raise SchemaError(_misplaced(waiting[0], element, model))


def _check_attributes(element: Element, model: Model) -> None:
    if model.required_attribute and model.required_attribute not in element.attrib:
        raise SchemaError(f"{_tag(element)} needs the attribute {model.required_attribute}")
    for name, text in element.items():
        if name in model.attributes:
            _check_value(element, name, text.strip(" \t\r\n"), model.attributes[name])
        elif not model.any_attribute and not name.startswith(_XSI):
            raise SchemaError(f"{_tag(element)} takes no attribute {name}")


def _check_value(element: Element, attribute: str, text: str, value: Value) -> None:
    if not value.accepts(text):
        what = f"{attribute} of {_tag(element)}" if attribute else _tag(element)
        raise SchemaError(f'{what} must be {value.description}, not "{text}"')


def _fill_slots(parent: Element, model: Model, waiting: deque[Element]) -> None:
    """Check, and take from `waiting`, the children that fit the slots in order."""
    for slot in model.slots:
        filled = False
        while waiting and (slot.repeats or not filled) and _fits(waiting[0], parent, slot):
            child = waiting.popleft()
            name = str(child.tag)
            if child_model := slot.elements.get(name) or GLOBAL_ELEMENTS.get(name):
                (_check_ruleset if name == _RULESET else _check)(child, child_model)
            filled = True
        if slot.required and not filled:
            place = f" where it has {_in_full(waiting[0])}" if waiting else ""
            raise SchemaError(f"{_tag(parent)} needs {' or '.join(_local_names(slot))}{place}")


def _fits(child: Element, parent: Element, slot: Slot) -> bool:
    return child.tag in slot.elements or (slot.foreign and _namespace(child) not in ("", _namespace(parent)))


def _namespace(element: Element) -> str:
    return str(element.tag).rpartition("}")[0]


def _misplaced(child: Element, parent: Element, model: Model) -> str:
    names = ", ".join(name for slot in model.slots for name in _local_names(slot))
    if any(child.tag in slot.elements for slot in model.slots):
        return f"{_tag(child)} is repeated or out of order in {_tag(parent)}, whose order is {names}"
    if not model.slots:
        return f"{_tag(parent)} takes no child element, and has {_tag(child)}"
    return f"{_tag(parent)} does not take {_in_full(child)}" + (
        f"; its own children are {names}" if names else ""
    )


def _local_names(slot: Slot) -> list[str]:
    return [etree.QName(name).localname for name in slot.elements]


def _tag(element: Element) -> str:
    local = etree.QName(element).localname
    return f"<{element.prefix}:{local}>" if element.prefix else f"<{local}>"


def _in_full(element: Element) -> str:
    namespace = etree.QName(element).namespace
    return f"{_tag(element)} in {f'namespace {namespace}' if namespace else 'no namespace'}"
