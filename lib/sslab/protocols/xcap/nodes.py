"""Reads, writes and deletes one node of a document. An edit leaves every other byte as it was.

The document is a stored one, and so is well-formed.
"""

from collections.abc import Sequence
from xml.sax.saxutils import quoteattr

from sslab.protocols.xcap import bodies, tree
from sslab.protocols.xcap.errors import Condition, Conflict, XcapError
from sslab.protocols.xcap.selector import Attribute, NoMatch, Selector, Step, locate
from sslab.protocols.xcap.tree import Node, Splice
from sslab.protocols.xcap.usage import Usage
from sslab.protocols.xml import XmlError


def get(document: bytes, selector: Selector) -> bytes:
    node = _find(document, selector.steps)
    if selector.attribute:
        return _existing_attribute(document, node, selector.attribute)[1]
    if selector.namespaces:
        declarations = (f" xmlns{p and ':'}{p}={quoteattr(name)}" for p, name in node.bindings().items())
        return f"<{node.qname}{''.join(declarations)}/>".encode()
    return document[node.start : node.end]


def delete(document: bytes, selector: Selector) -> bytes:
    node = _find(document, selector.steps)
    if selector.attribute:
        return tree.apply(document, [_existing_attribute(document, node, selector.attribute)[0]])
    if not node.parent:
        raise Conflict(
            Condition.CANNOT_DELETE, "a document needs its root element; delete the document instead"
        )
    if selector.steps[-1].select([sibling for sibling in node.parent.children if sibling is not node]):
        phrase = f"{selector.steps[-1].text} would select another element afterwards; select by attribute"
        raise Conflict(Condition.CANNOT_DELETE, phrase)
    return tree.apply(document, [Splice(node.start, node.end)])


def put_element(
    document: bytes, steps: Sequence[Step], body: bytes, usage: Usage, findings: list[str]
) -> tuple[bytes, bool]:
    """Return the new document, and whether the element is new. Raises NoMatch when it has no parent."""
    root = tree.index(document)
    step = steps[-1]
    parent = locate(root, steps[:-1]) if len(steps) > 1 else None
    fragment = bodies.element(body, parent, usage, findings)
    new = tree.index(fragment, parent)
    siblings = parent.children if parent else [root]
    existing = step.select(siblings)
    if len(existing) > 1:
        raise Conflict(Condition.CANNOT_INSERT, f"{step.text} selects {len(existing)} elements, not one")
    if existing:
        splice = Splice(existing[0].start, existing[0].end, fragment)
    elif parent:
        splice = _insertion(parent, step, new, fragment, usage, findings)
    else:
        raise Conflict(Condition.CANNOT_INSERT, f"the document has a root element already: <{root.qname}>")
    before = [node for node in siblings if node.end <= splice.start]
    after = [node for node in siblings if node.start >= splice.end]
    # A GET of the same URI must return what was PUT.
    if step.select([*before, new, *after]) != [new]:
        reason = "name or namespace" if not step.named([new]) else "attribute or position"
        phrase = f"{step.text} would not select the <{new.qname}> of the body: its {reason} differs"
        raise Conflict(Condition.CANNOT_INSERT, phrase)
    return tree.apply(document, [splice]), not existing


def put_attribute(
    document: bytes, steps: Sequence[Step], attribute: Attribute, body: bytes, findings: list[str]
) -> tuple[bytes, bool]:
    """Return the new document, and whether the attribute is new. Raises NoMatch when it has no element."""
    node = _find(document, steps)
    value = bodies.attribute(body, findings)
    existing = tree.find_attribute(document, node, attribute.name)
    if existing:
        splice = Splice(*existing.span("value"), value)
    else:
        splice = node.add_attributes(b"%b=%b" % (_spell(attribute, node).encode(), value))
    edited = tree.apply(document, [splice])
    try:
        locate(tree.scan(edited), steps)
    except XmlError as error:
        raise Conflict(Condition.CANNOT_INSERT, f"XML cannot hold {attribute.qname}: {error}") from None
    except NoMatch:
        phrase = f"with that value, {steps[-1].text} would no longer select the element"
        raise Conflict(Condition.CANNOT_INSERT, phrase) from None
    return edited, not existing


def _find(document: bytes, steps: Sequence[Step]) -> Node:
    return locate(tree.index(document), steps)


def _insertion(
    parent: Node, step: Step, new: Node, fragment: bytes, usage: Usage, findings: list[str]
) -> Splice:
    """Where a new element goes (RFC 4825 8.2.3)."""
    if step.position is None:
        peers = [node for node in parent.children if node.name == new.name]
        preceding = peers
    else:
        peers = step.named(parent.children)
        if not 1 <= step.position <= len(peers) + 1:
            phrase = f"{step.text} is out of range: the position can be 1 to {len(peers) + 1}"
            raise Conflict(Condition.CANNOT_INSERT, phrase)
        preceding = peers[: step.position - 1]
    if preceding:
        return Splice(preceding[-1].end, preceding[-1].end, fragment)
    if peers:
        return Splice(peers[0].start, peers[0].start, fragment)
    if follower := _schema_follower(parent, new, usage):
        findings.append(f"<{new.qname}> is added without the position that puts it before <{follower.qname}>")
        return Splice(follower.start, follower.start, fragment)
    return parent.append(fragment)


def _schema_follower(parent: Node, new: Node, usage: Usage) -> Node | None:
    """The first child that the schema wants after `new`. Android adds NoReplyTimer with no regard to it."""
    order = usage.child_order.get(parent.name, ())
    later = order[order.index(new.name) + 1 :] if new.name in order else ()
    return next((node for node in parent.children if node.name in later), None)


def _existing_attribute(document: bytes, node: Node, attribute: Attribute) -> tuple[Splice, bytes]:
    """The splice that removes the attribute, and its quoted value."""
    found = tree.find_attribute(document, node, attribute.name)
    if not found:
        raise XcapError(404, f"<{node.qname}> has no attribute {attribute.qname}")
    return Splice(*found.span()), found["value"]


def _spell(attribute: Attribute, node: Node) -> str:
    """The name of a new attribute, after a declaration when the document has no prefix for it."""
    prefix, _, local = attribute.qname.rpartition(":")
    if not attribute.namespace or node.resolve(prefix) == attribute.namespace:
        return attribute.qname
    for known, namespace in node.bindings().items():
        if known and namespace == attribute.namespace:
            return f"{known}:{local}"
    while node.resolve(prefix):
        prefix += "_"
    return f"xmlns:{prefix}={quoteattr(attribute.namespace)} {prefix}:{local}"
