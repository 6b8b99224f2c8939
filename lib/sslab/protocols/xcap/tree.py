"""Where each element lies in the bytes of a document, so that an edit changes nothing else.

lxml cannot do this: it keeps neither offsets nor the spelling of tags, and it refuses a fragment
whose prefixes are declared by the document that the fragment is meant for.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from sslab.protocols import xml
from sslab.protocols.xcap.usage import expanded

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"
_ATTRIBUTE = re.compile(rb"""\s+(?P<name>[^\s=]+)\s*=\s*(?P<value>"[^"]*"|'[^']*')""")
_START_TAG = re.compile(rb"<[^\s/>]+(?:%b)*(?P<close>\s*/?>)" % _ATTRIBUTE.pattern)


class Splice(NamedTuple):
    """Put `text` in place of the bytes from `start` up to `end`."""

    start: int
    end: int
    text: bytes = b""


@dataclass(eq=False, slots=True)
class Node:
    """An element. `qname` and the keys of `attributes` are spelt as in the document."""

    qname: str
    attributes: dict[str, str]
    parent: "Node | None"
    start: int
    attributes_end: int
    content_start: int
    # None for an empty-element tag.
    end_tag: int | None = None
    end: int = 0
    children: list["Node"] = field(default_factory=list)
    # Spares each of many deep elements the walk to the root.
    _resolved: dict[str, str | None] = field(default_factory=dict)

    @property
    def name(self) -> str:
        prefix, _, local = self.qname.rpartition(":")
        return expanded(self.resolve(prefix), local)

    def resolve(self, prefix: str) -> str | None:
        """The namespace that a prefix has here. The prefix "" stands for the default namespace."""
        declaration = f"xmlns:{prefix}" if prefix else "xmlns"
        if declaration in self.attributes:
            return self.attributes[declaration] or None
        if not self.parent:
            return XML_NAMESPACE if prefix == "xml" else None
        known = self.parent._resolved
        if prefix not in known:
            known[prefix] = self.parent.resolve(prefix)
        return known[prefix]

    def bindings(self) -> dict[str, str]:
        """Every prefix in scope, with its namespace."""
        inherited = self.parent.bindings() if self.parent else {}
        own = {name[6:]: value for name, value in self.attributes.items() if is_declaration(name)}
        return {prefix: namespace for prefix, namespace in (inherited | own).items() if namespace}

    def attribute_qname(self, name: str) -> str | None:
        """How this element spells the attribute that has this expanded name."""
        for qname in self.attributes:
            prefix, _, local = qname.rpartition(":")
            if not is_declaration(qname) and expanded(prefix and self.resolve(prefix), local) == name:
                return qname
        return None

    def walk(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.children)

    def add_attributes(self, text: bytes) -> Splice:
        return Splice(self.attributes_end, self.attributes_end, b" " + text)

    def append(self, text: bytes) -> Splice:
        if self.end_tag is None:
            return Splice(self.end - len("/>"), self.end, b">%b</%b>" % (text, self.qname.encode()))
        return Splice(self.end_tag, self.end_tag, text)

    def add_prefix(self, prefix: str) -> list[Splice]:
        offsets = [self.start + len("<")] + ([self.end_tag + len("</")] if self.end_tag else [])
        return [Splice(offset, offset, f"{prefix}:".encode()) for offset in offsets]


def is_declaration(qname: str) -> bool:
    return qname.partition(":")[0] == "xmlns"


def find_attribute(data: bytes, node: Node, name: str) -> re.Match[bytes] | None:
    """The attribute with the space before it. The group "value" includes the quotes."""
    qname = node.attribute_qname(name)
    found = _ATTRIBUTE.finditer(data, node.start, node.attributes_end)
    return next((match for match in found if match["name"].decode() == qname), None)


def apply(data: bytes, splices: Iterable[Splice]) -> bytes:
    parts, offset = [], 0
    for start, end, text in sorted(splices):
        parts += [data[offset:start], text]
        offset = end
    return b"".join([*parts, data[offset:]])


def scan(data: bytes, context: Node | None = None, *, levels: int = xml.MAX_DEPTH) -> Node:
    """Index the top `levels` of UTF-8 XML. A fragment inherits the bindings of `context`. Raises XmlError."""
    parser = expat.ParserCreate("utf-8")
    elements: list[Node] = []
    unclosed: list[Node] = []
    depth = 0

    def start(qname: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > xml.MAX_DEPTH:
            raise xml.XmlError(xml.TOO_DEEP)
        if depth > levels:
            return
        tag = _START_TAG.match(data, parser.CurrentByteIndex)
        assert tag, "expat has just accepted this tag"
        parent = unclosed[-1] if unclosed else context
        node = Node(qname, attributes, parent, tag.start(), tag.start("close"), tag.end())
        (unclosed[-1].children if unclosed else elements).append(node)
        unclosed.append(node)

    def end(_qname: str) -> None:
        nonlocal depth
        depth -= 1
        if depth >= levels:
            return
        node = unclosed.pop()
        if data.endswith(b"/>", 0, node.content_start):
            node.end = node.content_start
        else:
            node.end_tag = parser.CurrentByteIndex
            node.end = data.index(b">", node.end_tag) + 1

    def doctype(*_declaration: object) -> None:
        raise xml.XmlError(xml.NO_DOCTYPE)

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        inside = f", inside <{unclosed[-1].qname}>" if unclosed else ""
        raise xml.XmlError(f"{error}{inside}") from None
    finally:
        # They refer to the parser, whose buffers would wait for the cycle collector.
        parser.StartElementHandler = parser.EndElementHandler = None
    return elements[0]
