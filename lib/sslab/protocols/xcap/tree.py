"""Where each element lies in the bytes of a document, so that an edit changes nothing else.

lxml cannot do this: it keeps neither offsets nor the spelling of tags, and it refuses a fragment
whose prefixes are declared by the document that the fragment is meant for.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.parsers import expat

from sslab.protocols import xml
from sslab.protocols.xcap.usage import expanded

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"
_ATTRIBUTE = re.compile(rb"""\s+(?P<name>[^\s=>]+)\s*=\s*(?P<value>"[^"]*"|'[^']*')""")
_START_TAG = re.compile(rb"<(?P<qname>[^\s/>]+)(?:%b)*(?P<close>\s*/?>)" % _ATTRIBUTE.pattern)
_NO_TAG = re.compile(rb"<!--.*?-->|<!\[CDATA\[.*?]]>|<\?.*?\?>", re.DOTALL)
_NORMALIZED = re.compile(rb"[&\t\r\n]")


class Splice(NamedTuple):
    """Put `text` in place of the bytes from `start` up to `end`."""

    start: int
    end: int
    text: bytes = b""


class _Source:
    """Well-formed XML."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._end_tags: dict[int, int] = {}
        """By where the content starts. Without them, each level of nesting would read its tags anew."""

    def next_tag(self, offset: int) -> int:
        """Only a comment, a CDATA section or a processing instruction can hold a < that opens no tag."""
        while skipped := _NO_TAG.match(self.data, offset := self.data.index(b"<", offset)):
            offset = skipped.end()
        return offset

    def end_tag(self, qname: bytes, content_start: int) -> int:
        if content_start not in self._end_tags:
            first = self.data.index(b"</" + qname, content_start)
            content = self.data[content_start:first]
            if b"<" + qname not in content and b"<!" not in content and b"<?" not in content:
                return first
            self._pair_tags(content_start)
        return self._end_tags[content_start]

    def _pair_tags(self, offset: int) -> None:
        unclosed = [offset]
        while unclosed:
            offset = self.next_tag(offset)
            if not (tag := _START_TAG.match(self.data, offset)):
                self._end_tags[unclosed.pop()] = offset
            elif not tag["close"].endswith(b"/>"):
                unclosed.append(tag.end())
            offset += 1


class Node:
    """An element. Its attributes and children are read when they are first asked for.

    `qname` and the keys of `attributes` are spelt as in the document.
    """

    def __init__(self, source: _Source, start: int, parent: "Node | None") -> None:
        tag = _START_TAG.match(source.data, start)
        assert tag, "the XML is well-formed"
        self.qname = tag["qname"].decode()
        self.parent = parent
        self.start, self.attributes_end, self.content_start = start, tag.start("close"), tag.end()
        self.end_tag = None if tag["close"].endswith(b"/>") else source.end_tag(tag["qname"], tag.end())
        """None for an empty-element tag."""
        self.end = tag.end() if self.end_tag is None else source.data.index(b">", self.end_tag) + 1
        self._source = source
        self._attributes: dict[str, str] | None = None
        self._children: list[Node] | None = None
        self._resolved: dict[str, str | None] = {}
        """Spares each of many deep elements the walk to the root."""

    @property
    def attributes(self) -> dict[str, str]:
        if self._attributes is None:
            found = _ATTRIBUTE.findall(self._source.data, self.start, self.attributes_end)
            self._attributes = {name.decode(): _value(quoted) for name, quoted in found}
        return self._attributes

    @property
    def children(self) -> list["Node"]:
        if self._children is None:
            self._children, offset = [], self.content_start
            while self.end_tag and (start := self._source.next_tag(offset)) < self.end_tag:
                self._children.append(child := Node(self._source, start, self))
                offset = child.end
        return self._children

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


def index(data: bytes, context: Node | None = None) -> Node:
    """The top element of UTF-8 XML that `scan` accepts. A fragment inherits the bindings of `context`."""
    source = _Source(data)
    return Node(source, source.next_tag(0), context)


def scan(data: bytes, context: Node | None = None) -> Node:
    """As `index`, for any bytes. Raises XmlError."""
    parser = expat.ParserCreate("utf-8")
    unclosed: list[str] = []

    def start(qname: str, _attributes: dict[str, str]) -> None:
        unclosed.append(qname)
        if len(unclosed) > xml.MAX_DEPTH:
            raise xml.XmlError(xml.TOO_DEEP)

    def doctype(*_declaration: object) -> None:
        raise xml.XmlError(xml.NO_DOCTYPE)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _qname: unclosed.pop()
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        inside = f", inside <{unclosed[-1]}>" if unclosed else ""
        raise xml.XmlError(f"{error}{inside}") from None
    return index(data, context)


def _value(quoted: bytes) -> str:
    if _NORMALIZED.search(quoted):
        return xml.parse(b"<a value=%b/>" % quoted).attrib["value"]
    return quoted[1:-1].decode()
