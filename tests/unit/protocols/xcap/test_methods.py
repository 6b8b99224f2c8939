import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import xml
from sslab.protocols.simservs.default import default_document
from sslab.protocols.simservs.usage import USAGE
from sslab.protocols.xcap import caps
from tests.support.xcap import DIVERSION, PATH, RULESET, Client, conflict, simservs

TIMER = f"{DIVERSION}/NoReplyTimer"
ENTITY = '<!DOCTYPE simservs [<!ENTITY x "20">]>'


def test_a_document_is_deleted_created_and_read_back_as_sent():
    xcap = Client()
    assert [xcap.delete().status, xcap.delete().status, xcap.get().status] == [200, 404, 404]
    assert conflict(xcap.put(TIMER, "<NoReplyTimer>9</NoReplyTimer>"))[0] == "no-parent"
    sent = "\ufeff<?xml version='1.0' encoding='utf-8'?>\r\n" + simservs(
        "<!-- é --><communication-waiting />"
    )
    assert [xcap.put("", sent).status, xcap.put("", sent).status] == [201, 200]
    response = xcap.get()
    assert (response.body, response.content_type) == (sent.encode(), "application/vnd.etsi.simservs+xml")


@pytest.mark.parametrize(
    ("selector", "body", "condition", "phrase"),
    [
        ("", "", "not-well-formed", "no element found"),
        ("", simservs("<a>"), "not-well-formed", "mismatched tag: line 1"),
        ("", simservs("<x:a/>"), "not-well-formed", "prefix x"),
        ("", ENTITY + simservs(""), "not-well-formed", "entity declaration"),
        ("", "<a>" * 9000, "not-well-formed", "more than 32 deep"),
        ("", simservs("").encode("utf-16"), "not-utf-8", "at byte 0"),
        ("", simservs("").encode("utf-16-le"), "not-utf-8", "NUL"),
        ("", '<?xml version="1.0" encoding="ISO-8859-1"?>' + simservs(""), "not-utf-8", "ISO-8859-1"),
        ("", "<simservs/>", "schema-validation-error", "no namespace"),
        (TIMER, "<NoReplyTimer>9", "not-xml-frag", "inside <NoReplyTimer>"),
        (TIMER, "<NoReplyTimer/><NoReplyTimer/>", "not-xml-frag", "junk after"),
        (TIMER, "<!--c--><NoReplyTimer/>", "not-xml-frag", "before or after"),
        (TIMER, ENTITY + "<NoReplyTimer>&x;</NoReplyTimer>", "not-xml-frag", "entity declaration"),
        (TIMER, "<NoReplyTimer><x:a/></NoReplyTimer>", "not-xml-frag", "prefix x"),
        (TIMER, "<NoReplyTimer>4</NoReplyTimer>", "schema-validation-error", "from 5 to 180"),
        (f"{DIVERSION}/@active", '"yes"', "schema-validation-error", 'not "yes"'),
        (TIMER, f"<NoReplyTimer>9{' ' * 65000}</NoReplyTimer>", "constraint-failure", "limit is 65536"),
    ],
    ids=range(17),
)
def test_a_bad_body_is_refused_with_its_cause(selector, body, condition, phrase):
    xcap = Client()
    named, said = conflict(xcap.put(selector, body))
    assert named == condition
    assert phrase in said
    assert xcap.writes == 0


def test_a_delete_that_would_break_the_schema_is_refused():
    response = Client().delete(f"{RULESET}/cp:rule[1]/cp:actions/forward-to/target")
    assert conflict(response)[0] == "schema-validation-error"


@pytest.mark.parametrize("content_type", ["", "text/plain", "application/xml", USAGE.media_type])
def test_a_wrong_type_gets_415(content_type):
    response = Client().put(TIMER, "<NoReplyTimer>9</NoReplyTimer>", content_type=content_type)
    assert response.status == 415
    assert b"takes Content-Type application/xcap-el+xml" in response.body


def test_post_gets_405():
    response = Client().send("POST", PATH)
    assert (response.status, response.error.allow) == (405, "GET, HEAD, PUT, DELETE")


@pytest.mark.parametrize(
    ("conditions", "read", "write"),
    [
        ({"if_match": '"0"'}, 200, 200),
        ({"if_match": '"x", "0"'}, 200, 200),
        ({"if_match": "*"}, 200, 200),
        ({"if_match": '"x"'}, 412, 412),
        ({"if_match": 'W/"0"'}, 412, 412),
        ({"if_none_match": '"x"'}, 200, 200),
        ({"if_none_match": 'W/"0"'}, 304, 412),
        ({"if_none_match": "*"}, 304, 412),
    ],
)
def test_conditions_use_the_etag_of_the_whole_document(conditions, read, write):
    assert Client().get(TIMER, **conditions).status == read
    assert Client().put(TIMER, "<NoReplyTimer>9</NoReplyTimer>", **conditions).status == write
    assert Client().delete(TIMER, **conditions).status == write
    assert Client().delete(**conditions).status == write


def test_conditions_on_a_deleted_document():
    xcap = Client()
    xcap.delete()
    assert xcap.put("", simservs(""), if_match="*").status == 412
    assert xcap.put("", simservs(""), if_none_match="*").status == 201


def test_the_capabilities_list_the_usages_and_are_read_only():
    xcap = Client(caps.capabilities(USAGE).decode(), caps.USAGE)
    assert xcap.get("xcap-caps/auids/auid[2]").body == b"<auid>simservs.ngn.etsi.org</auid>"
    assert b">urn:ietf:params:xml:ns:common-policy<" in xcap.get("xcap-caps/namespaces").body
    assert xcap.delete().status == 405


noise = st.lists(
    st.sampled_from([*"<>/&\"'[]@=:* \0\x1bé1", "cp:", "rule", "xmlns", "<a/>", "<!--", "]]>"]), max_size=4
).map("".join)


def damaged(text):
    cuts = st.tuples(st.integers(0, len(text)), st.integers(0, 3), noise)
    return st.just(text) | cuts.map(lambda cut: text[: cut[0]] + cut[2] + text[cut[0] + cut[1] :])


@given(
    damaged(f'{RULESET}/cp:rule[@id="cfb"]'),
    damaged('<cp:rule id="cfb"><conditions><busy/></conditions></cp:rule>'),
)
def test_a_damaged_put_is_refused_in_words_or_leaves_a_valid_document(selector, body):
    xcap = Client()
    response = xcap.put(selector, body)
    if response.status == 409:
        assert conflict(response)[1].isprintable()
    if response.error:
        assert 400 <= response.status < 500
        assert xcap.document.content == default_document()
    else:
        assert USAGE.validate(xml.parse(xcap.document.content)) == []
