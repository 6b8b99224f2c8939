"""The index finds each element where expat does, however the XML is spelt."""

from xml.parsers import expat

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sslab.protocols import xml
from sslab.protocols.xcap import tree

ASIDES = st.sampled_from(["", "\n", "<!-- </a><a> -->", "<?a </a> <b?>", "<!---->"])
TEXTS = ASIDES | st.sampled_from(["é", ">", ' x="1">', 'x="1"/>', "&lt;/a>", "<![CDATA[</a>]]]>", "!", "?"])
ATTRIBUTES = st.sampled_from(
    ["", " ", ' v="/>"', " v = '\">' w=''", '\nv="&amp;&#10;&#x41;"', ' v="a\tb\r\nc" ', ' é="é"']
)
NAMES = st.sampled_from(["a", "ab", "b", "p:a"])


def around(contents):
    empty = st.builds("<{}{}/>".format, NAMES, ATTRIBUTES)
    content = st.lists(contents, max_size=4).map("".join)
    return empty | st.builds(
        "<{0}{1}>{2}</{0}{3}>".format, NAMES, ATTRIBUTES, content, st.sampled_from(["", " "])
    )


ELEMENTS = around(st.recursive(TEXTS, around, max_leaves=12))


def by_expat(data):
    """Name, attributes, start, and the start of the end tag; in document order."""
    parser, found, unclosed = expat.ParserCreate(), [], []

    def start(qname, attributes):
        found.append([qname, attributes, parser.CurrentByteIndex])
        unclosed.append(found[-1])

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: unclosed.pop().append(parser.CurrentByteIndex)
    parser.Parse(data, True)
    return found


@settings(max_examples=300)
@given(st.sampled_from(["", '\ufeff<?xml version="1.0"?>']), ASIDES, ELEMENTS, ASIDES)
@example("", "", '<a >x="1"/><b/></a>', "")
def test_it_agrees_with_expat(prolog, before, element, after):
    data = f"{prolog}{before}{element}{after}".encode()
    root = tree.scan(data)
    # For an empty-element tag, expat gives where it ends.
    found = [[node.qname, node.attributes, node.start, node.end_tag or node.end] for node in root.walk()]
    assert found == by_expat(data)
    assert data[root.start : root.end] == element.encode()


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (b"<a><b></a>", "inside <b>"),
        (b"<!DOCTYPE a><a/>", "DOCTYPE"),
        (b"<a>" * 1000, "nested"),
        (b"", "no element"),
    ],
)
def test_scan_refuses_what_the_index_cannot_read(data, problem):
    with pytest.raises(xml.XmlError, match=problem):
        tree.scan(data)
