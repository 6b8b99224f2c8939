"""Node operations on a usage without a schema. The insertions are the examples of RFC 4825 8.2.3."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from sslab.protocols import xml
from sslab.protocols.xcap.usage import Usage
from tests.support.xcap import PATH, Client, conflict

PLAIN = Usage("test", "application/test+xml", "urn:test")
LAYOUT = """<?xml version="1.0"?>
<root xmlns="urn:test">
 <el1 att="first"/>{0}
 <el1 att="second"/>{1}
 <!-- comment -->
 {2}<el2 att="first"/>{3}
{4}</root>"""
START = LAYOUT.format(*[""] * 5)


def client(text=START):
    return Client(text, PLAIN)


@pytest.mark.parametrize(
    ("step", "body", "place"),
    [
        ('el1[@att="third"]', '<el1 att="third"/>', 1),
        ('el1[3][@att="third"]', '<el1 att="third"/>', 1),
        ('*[3][@att="third"]', '<el1 att="third"/>', 1),
        ("el3", '<el3 att="first"/>', 4),
        ('el2[@att="2"]', '<el2 att="2"/>', 3),
        ('el2[2][@att="2"]', '<el2 att="2"/>', 3),
        ('*[2][@att="2"]', '<el2 att="2"/>', 0),
        ('el2[1][@att="2"]', '<el2 att="2"/>', 2),
        ('*[@att="2"]', '<el1 att="2"/>', 1),
        ("el3[1]", "<el3/>", 4),
    ],
)
def test_a_new_element_goes_where_the_rfc_puts_it(step, body, place):
    xcap = client()
    assert xcap.put(f"root/{step}", body).status == 201
    assert xcap.text == LAYOUT.format(*(body if i == place else "" for i in range(5)))
    assert xcap.put(f"root/{step}", body).status == 200
    assert xcap.delete(f"root/{step}").status == 200
    assert xcap.text == START


@pytest.mark.parametrize(
    ("selector", "body"),
    [
        ('root/el1[4][@att="third"]', '<el1 att="third"/>'),
        ("root/*[0]", "<el1/>"),
        ('root/el1[@att="third"]', '<el1 att="fourth"/>'),
        ('root/el1[@att="first"]', '<el1 att="third"/>'),
        ("root/el1[1]", "<el2/>"),
        ("root/el1", "<el1/>"),
        ("root/el3", '<el3 xmlns="urn:other"/>'),
        ("other", '<other xmlns="urn:test"/>'),
        ('root/el1[@att="first"]/@att', '"third"'),
        ("root/el2/@ª", '"x"'),
    ],
)
def test_a_put_that_a_get_would_not_return_is_refused(selector, body):
    assert conflict(client().put(selector, body))[0] == "cannot-insert"


@pytest.mark.parametrize("selector", ["root/el1[1]", "root/*[2]", "root"])
def test_a_delete_that_is_not_idempotent_is_refused(selector):
    assert conflict(client().delete(selector))[0] == "cannot-delete"


def test_the_last_sibling_can_be_deleted_by_position():
    xcap = client()
    assert [xcap.delete("root/el1[2]").status for _ in range(2)] == [200, 404]
    assert xcap.text == START.replace('<el1 att="second"/>', "")


def test_no_parent_names_the_closest_ancestor():
    xcap = client()
    response = xcap.put("root/el1[2]/a/b", "<b/>", query="")
    assert conflict(response) == ("no-parent", "a selects no element in root/el1[2]")
    ancestor = xml.parse(response.body)[0][0].text
    assert ancestor == f"{PATH}/~~/root/el1%5B2%5D"
    assert xcap.send("GET", ancestor).body == b'<el1 att="second"/>'
    assert conflict(xcap.put("root/a/@b", '"c"'))[0] == "no-parent"


@pytest.mark.parametrize("selector", ["root/el1", "root/el3", "root/el1[0]", "root/el2/@no", "no/el2"])
def test_a_selector_must_select_exactly_one_node(selector):
    assert client().get(selector).status == 404
    assert client().delete(selector).status == 404


@pytest.mark.parametrize(
    ("selector", "query"),
    [
        ("root/", ""),
        ("root//el1", ""),
        ("@att", ""),
        ("root/el1[-1]", ""),
        ("root/el1[@att=first]", ""),
        ('root/el1[@att="first"][1]', ""),
        ('root/el1[@att="&"]', ""),
        ("root/@att/el1", ""),
        ("root/@xmlns", ""),
        ("root/p:el1", ""),
        ("root", "xmlns(p)"),
        ("root", "p=q"),
    ],
)
def test_a_malformed_selector_gets_400(selector, query):
    assert client().get(selector, query).status == 400


def test_prefixes_come_from_the_query_and_not_from_the_document():
    xcap = client('<root xmlns="urn:test" xmlns:a="urn:(a)" xmlns:b="urn:b"><a:e/><b:e>b</b:e></root>')
    assert xcap.get("root/b:e", "xmlns(b=urn:%5E(a%5E))").body == b"<a:e/>"
    assert xcap.get("t:root/a:e", "xmlns(t=urn:test)other(x)xmlns(a=urn:b)").body == b"<b:e>b</b:e>"


def test_namespace_bindings_are_read_only():
    xcap = client('<root xmlns="urn:test" xmlns:a="urn:a"><a:e xmlns:b="urn:b" x="1"><f/></a:e></root>')
    response = xcap.get("root/*/namespace::*")
    assert response.content_type == "application/xcap-ns+xml"
    assert response.body == b'<a:e xmlns="urn:test" xmlns:a="urn:a" xmlns:b="urn:b"/>'
    for refused in (xcap.put("root/namespace::*", "<root/>"), xcap.delete("root/namespace::*")):
        assert (refused.status, refused.error.allow) == (405, "GET, HEAD")


def test_an_attribute_is_created_read_replaced_and_deleted():
    xcap = client()
    assert xcap.put("root/el2/@new", '"a/b &amp; é"').status == 201
    assert xcap.get("root/*[@new='a/b &#38; é']/@att").body == b'"first"'
    assert xcap.put("root/el2/@new", "'\">'").status == 200
    response = xcap.get("root/el2/@new")
    assert (response.content_type, response.body) == ("application/xcap-att+xml", b"'\">'")
    assert xcap.delete("root/el2/@new").status == 200
    assert xcap.text == START


@pytest.mark.parametrize("body", ["", '"open', '"a" b="c"', 'a" b="c', '"<"', '"&"', '"&x;"', '"\x01"'])
def test_a_bad_attribute_value_is_refused(body):
    assert conflict(client().put("root/el2/@att", body))[0] == "not-xml-att-value"


@pytest.mark.parametrize(
    ("declared", "added"),
    [("", 'xmlns:p="urn:a" p:x'), (' xmlns:a="urn:a"', "a:x"), (' xmlns:p="urn:b"', 'xmlns:p_="urn:a" p_:x')],
)
def test_a_qualified_attribute_gets_a_prefix_that_is_in_scope(declared, added):
    xcap = client(f'<root xmlns="urn:test"{declared}/>')
    assert xcap.put("root/@p:x", '"1"', "xmlns(p=urn:a)").status == 201
    assert xcap.text == f'<root xmlns="urn:test"{declared} {added}="1"/>'
    assert xcap.get("root/@q:x", "xmlns(q=urn:a)").body == b'"1"'


def test_an_edit_keeps_every_other_byte():
    before = "\ufeff<root  xmlns='urn:test'>\r\n<![CDATA[<a>é]]><?p <a>?><a b = '>' {}&#65;</root >\n<!--z-->"
    xcap = client(before.format("/>"))
    assert xcap.put("root/a/c", "\n<c\td='/>'></c >\n").status == 201
    assert xcap.text == before.format("><c\td='/>'></c ></a>")


def test_the_root_element_can_be_replaced():
    xcap = client()
    assert xcap.put("root", '<root xmlns="urn:test"/>').status == 200
    assert xcap.text == '<?xml version="1.0"?>\n<root xmlns="urn:test"/>'


names = st.sampled_from("ab")
ids = st.sampled_from("12")
elements = st.recursive(
    st.sampled_from(["<a/>", "<b id='1' />", '<a id="2">é</a>']),
    lambda inner: st.builds(
        lambda name, key, parts: f'<{name} id="{key}">{"<!--<a>--> ".join(parts)}</{name}>',
        names,
        ids,
        st.lists(inner, max_size=3),
    ),
    max_leaves=5,
)
steps = st.tuples(
    st.sampled_from("ab*"), st.sampled_from(["", "[1]", "[2]", "[3]"]), st.sampled_from(["", '[@id="1"]'])
).map("".join)
selectors = st.lists(steps, min_size=1, max_size=2).map(lambda each: "/".join(["root", *each]))
documents = st.lists(elements, max_size=4).map(lambda each: f'<root xmlns="urn:test">{"".join(each)}</root>')


def by_xpath(text, selector):
    """What libxml2 selects: a second opinion."""
    return etree.fromstring(text.replace(' xmlns="urn:test"', "")).xpath(f"/{selector}")


@given(documents, selectors, elements)
def test_a_put_reads_back_and_is_idempotent(document, selector, body):
    xcap = client(document)
    existed = xcap.get(selector).status == 200
    response = xcap.put(selector, body)
    if response.error:
        assert conflict(response)[0] in ("no-parent", "cannot-insert")
        return
    assert response.status == (200 if existed else 201)
    assert xcap.get(selector).body == body.encode()
    (selected,) = by_xpath(xcap.text, selector)
    assert etree.tostring(selected, with_tail=False) == etree.tostring(etree.fromstring(body))
    assert xcap.put(selector, body).store == response.store


@given(documents, selectors)
def test_a_deleted_element_is_gone_and_nothing_else(document, selector):
    xcap = client(document)
    before = xcap.get(selector)
    response = xcap.delete(selector)
    assert (response.status == 404) == (before.status == 404)
    if response.status == 200:
        assert by_xpath(xcap.text, selector) == []
        assert len(xcap.document.content) == len(document.encode()) - len(before.body)
