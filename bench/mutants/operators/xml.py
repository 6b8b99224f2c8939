"""Changes to an XML body."""

import re
from collections.abc import Callable
from copy import deepcopy

from lxml import etree

from bench.mutants.operators.changes import Changes, altered, numbered
from sslab.protocols.xml import Element, parse

_FOREIGN = "urn:example:other"
_TWIN = "twin-of-an-attribute"


def mutants(body: bytes) -> Changes[bytes]:
    elements = list(parse(body).iter("*"))
    for position, label in enumerate(numbered(etree.QName(each).localname for each in elements)):
        for change, edit in _edits(elements[position], f"<{label}>"):
            root = deepcopy(elements[0])
            edit(list(root.iter("*"))[position])
            yield change, re.sub(f"{_TWIN}-".encode(), b"", _written(root, body))


def _edits(element: Element, label: str) -> Changes[Callable[[Element], object]]:
    name = etree.QName(element)
    if element.getparent() is not None:
        yield f"delete {label}", lambda node: node.getparent().remove(node)
        yield f"double {label}", lambda node: node.addnext(deepcopy(node))
    yield f"alter {label} name", lambda node: setattr(node, "tag", f"{node.tag}x")
    yield f"alter {label} namespace", lambda node: setattr(node, "tag", f"{{{_FOREIGN}}}{name.localname}")
    if (element.text or "").strip():
        yield f"alter {label} text", lambda node: setattr(node, "text", altered(node.text))
    for key, value in element.items():
        yield f"delete {label}@{key}", lambda node, key=key: node.attrib.pop(key)
        yield f"double {label}@{key}", lambda node, key=key, value=value: node.set(f"{_TWIN}-{key}", value)
        yield f"alter {label}@{key}", lambda node, key=key, value=value: node.set(key, altered(value))


def _written(root: Element, original: bytes) -> bytes:
    return etree.tostring(root, encoding="UTF-8", xml_declaration=original.startswith(b"<?xml"))


def other_prefixes(body: bytes) -> bytes:
    root = parse(body)
    namespaces = sorted({etree.QName(each).namespace for each in root.iter("*")} - {None})
    prefixes = {f"n{number}": namespace for number, namespace in enumerate(namespaces)}

    def rebuilt(old: Element) -> Element:
        new = etree.Element(old.tag, old.attrib, prefixes)
        new.text, new.tail = old.text, old.tail
        new.extend(map(rebuilt, old.iterfind("*")))
        return new

    return _written(rebuilt(root), body)


def indented(body: bytes) -> bytes:
    root = parse(body)
    etree.indent(root, "\t")
    return _written(root, body)


def commented(body: bytes) -> bytes:
    """An element's text is cut in two by its comment."""
    root = parse(body)
    for element in list(root.iter("*")):
        comment, text = etree.Comment(" note "), element.text or ""
        element.text, comment.tail = text[:1], text[1:]
        element.insert(0, comment)
    return _written(root, body)


def character_references(body: bytes) -> bytes:
    return re.sub(rb"(?<=>)\w", lambda first: b"&#%d;" % first[0][0], body)


SPELLINGS = {
    "other XML prefixes": other_prefixes,
    "indented XML": indented,
    "XML comments": commented,
    "XML character references": character_references,
    "XML attributes in single quotes": lambda body: re.sub(rb'="([^"\']*)"', rb"='\1'", body),
    "XML booleans as digits": lambda body: body.replace(b">true<", b">1<").replace(b">false<", b">0<"),
}
