"""Parsing of XML that came from a device: no DOCTYPE, no entities, no network, bounded size and depth."""

import re
from typing import TypeAlias

from lxml import etree

Element: TypeAlias = etree._Element

MAX_BYTES = 64 * 1024
MAX_DEPTH = 32

_DOCTYPE_IN_PROLOG = re.compile(rb"(?:\xef\xbb\xbf|\s|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL)
NO_DOCTYPE = "a DOCTYPE or entity declaration is not accepted"
TOO_DEEP = f"elements are nested more than {MAX_DEPTH} deep"
_has_deeper_element = etree.XPath(f"boolean({'/*' * (MAX_DEPTH + 1)})")


class XmlError(ValueError):
    """The bytes are not XML that the lab accepts. The message is a phrase fit to show the sender."""


def parse(data: bytes) -> Element:
    """Return the root element. Comments and processing instructions are kept."""
    if len(data) > MAX_BYTES:
        raise XmlError(f"the XML has {len(data)} bytes, and the limit is {MAX_BYTES}")
    if not data.strip():
        raise XmlError("the XML is empty")
    if _DOCTYPE_IN_PROLOG.match(data):
        raise XmlError(NO_DOCTYPE)
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, strip_cdata=False)
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        too_deep = "Excessive depth" in error.msg
        raise XmlError(TOO_DEEP if too_deep else " ".join(error.msg.split())) from None
    # lxml goes by the last entry of the log, so a warning hides an undeclared prefix before it.
    for entry in parser.error_log.filter_from_errors():
        raise XmlError(" ".join(entry.message.split()))
    # In an encoding such as UTF-16, only the parser sees the DOCTYPE.
    if root.getroottree().docinfo.doctype:
        raise XmlError(NO_DOCTYPE)
    if _has_deeper_element(root):
        raise XmlError(TOO_DEEP)
    return root


def children(element: Element) -> list[Element]:
    """The child elements, without comments and processing instructions."""
    return list(element.iterchildren("*"))


def text_of(element: Element) -> str:
    """The element's own text, trimmed. A comment inside it does not cut it short."""
    if not len(element):
        return (element.text or "").strip(" \t\r\n")
    return "".join([element.text or "", *[child.tail or "" for child in element]]).strip(" \t\r\n")
