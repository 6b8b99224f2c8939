"""What real clients send is served. A deviation is a finding, and a conformant request has none."""

import pytest

from sslab.protocols import xml
from sslab.protocols.simservs.names import CP, SS
from tests.support.xcap import BIND_CP, DIVERSION, PATH, RULESET, Client, conflict, diversion, simservs

CFB = f'{RULESET}/cp:rule[@id="cfb"]'
NO_PREFIX_IN_BODY = f"the body has elements of {CP} without their prefix"


def rule(rule_id="cfb", target="tel:+15550199", conditions="<busy/>", actions=""):
    return (
        f'<cp:rule id="{rule_id}"><cp:conditions>{conditions}</cp:conditions>'
        f"<cp:actions><forward-to><target>{target}</target></forward-to>{actions}</cp:actions></cp:rule>"
    )


@pytest.mark.parametrize(
    ("selector", "body"),
    [
        (CFB, rule()),
        (CFB, rule().replace("<cp:rule", f'<cp:rule xmlns="{SS}" xmlns:cp="{CP}"')),
        (CFB, f'<rule xmlns="{CP}" id="cfb"><conditions><busy xmlns="{SS}"/></conditions></rule>'),
        (CFB, rule(target="")),
        (CFB, rule(target="tel:5550199;phone-context=example.org")),
        (CFB, rule(target="sip:+15550199@example.org;user=phone")),
        (CFB, rule(conditions='<x:y xmlns:x="urn:x"><rule/><z xmlns=""/></x:y>')),
        (f"{CFB}/cp:conditions", "<cp:conditions><busy/></cp:conditions>"),
        (
            f'{RULESET}/cp:rule[@id="busy-video"]',
            rule("busy-video", conditions="<busy/><media>video</media>"),
        ),
        (f"{DIVERSION}/NoReplyTimer", "<NoReplyTimer>30</NoReplyTimer>"),
        ("simservs/communication-waiting", '<communication-waiting active="false"/>'),
        (f"{DIVERSION}/@active", '"0"'),
    ],
    ids=range(12),
)
def test_a_conformant_put_at_any_depth_reads_back_with_no_finding(selector, body):
    xcap = Client()
    put, get = xcap.put(selector, body), xcap.get(selector)
    assert put.status in (200, 201)
    assert get.body == body.encode()
    assert put.findings == get.findings == ()


def test_androids_spelling_of_a_uri_is_conformant():
    selector = "ss:simservs/ss:communication-diversion/cp:ruleset/cp:rule%5B@id=%22cfb%22%5D"
    response = Client().send(
        "GET", f"{PATH}/~~/{selector}?xmlns(ss={SS}){BIND_CP}", "application/xcap-el+xml"
    )
    assert (response.status, response.findings) == (200, ())


def test_the_root_element_is_served_with_its_declarations():
    assert xml.parse(Client().get("simservs").body).nsmap["cp"] == CP


def test_an_unbound_prefix_in_the_selector():
    response = Client().get(CFB, query="")
    assert (response.status, response.findings) == (200, ("the selector uses prefix cp without binding it",))


def test_a_refusal_keeps_its_findings():
    response = Client().get(f"{RULESET}/cp:rule[9]", query="")
    assert (response.status, len(response.findings)) == (404, 1)


def test_cp_is_stripped_from_selector_and_body():
    xcap = Client()
    response = xcap.put(CFB.replace("cp:", ""), rule().replace("cp:", ""), query="")
    assert response.findings == (f"the selector names elements of {CP} without a prefix", NO_PREFIX_IN_BODY)
    assert xcap.get(CFB).body == rule().encode()


def test_ss_is_stripped_from_a_document_that_uses_it():
    xcap = Client(f'<ss:simservs xmlns:ss="{SS}"><ss:communication-waiting/></ss:simservs>')
    response = xcap.put("simservs/communication-waiting", '<communication-waiting active="false"/>')
    assert response.findings == (f"the body has elements of {SS} in no namespace",)
    assert (
        xcap.text == f'<ss:simservs xmlns:ss="{SS}"><ss:communication-waiting active="false"/></ss:simservs>'
    )


@pytest.mark.parametrize(
    ("prefix", "finding"), [("", NO_PREFIX_IN_BODY), ("cp:", "the body uses prefix cp without declaring it")]
)
def test_a_document_that_never_declares_cp_is_repaired(prefix, finding):
    def document(declaration, prefix):
        service = f"<communication-diversion><{prefix}ruleset/></communication-diversion>"
        return f'<simservs xmlns="{SS}"{declaration}>{service}</simservs>'

    xcap = Client()
    assert xcap.put("", document("", prefix)).findings == (finding,)
    assert xcap.text == document(f' xmlns:cp="{CP}"', "cp:")


def test_a_condition_with_a_wrong_prefix_is_not_repaired():
    response = Client().put(CFB, rule(conditions="<cp:rule-deactivated/>"))
    assert conflict(response)[0] == "schema-validation-error"


def test_a_new_timer_goes_before_the_ruleset():
    xcap = Client(diversion(rule()))
    response = xcap.put(f"{DIVERSION}/NoReplyTimer", "<NoReplyTimer>30</NoReplyTimer>")
    assert response.findings == (
        "<NoReplyTimer> is added without the position that puts it before <cp:ruleset>",
    )
    assert "<communication-diversion><NoReplyTimer>30</NoReplyTimer><cp:ruleset>" in xcap.text


@pytest.mark.parametrize(
    ("selector", "body", "options", "finding"),
    [
        (CFB, rule(target="5550199"), {}, "the target 5550199 is not a SIP or tel URI"),
        (
            CFB,
            rule(actions="<NoReplyTimer>9</NoReplyTimer>"),
            {},
            "NoReplyTimer is in the actions of rule cfb",
        ),
        (CFB, f'<?xml version="1.0"?>\n{rule()}', {}, "starts with an XML declaration"),
        (CFB, rule(), {"if_match": "0"}, "ETag is sent back without its quotes"),
        (f"{DIVERSION}/@active", "false", {}, "value is sent without its quotes"),
        (f"{DIVERSION}/@active", '"0"', {"content_type": "application/xcap-el+xml"}, "xcap-att+xml is due"),
        ("", simservs(""), {"content_type": "application/xcap-el+xml"}, "simservs+xml is due"),
    ],
    ids=range(7),
)
def test_a_deviation_is_served_and_reported_once(selector, body, options, finding):
    xcap = Client()
    response = xcap.put(selector, body, **options)
    assert response.status == 200
    (reported,) = response.findings
    assert finding in reported
    assert xcap.put("simservs/@other", '"1"').findings == ()


def test_brackets_and_quotes_that_are_not_encoded():
    response = Client().send("GET", f"{PATH}/~~/{CFB}?{BIND_CP}")
    assert response.status == 200
    assert response.findings == ('the URI has characters that must be percent-encoded: " [ ]',)
