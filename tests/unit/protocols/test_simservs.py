import re

import pytest

from sslab.protocols import xml
from sslab.protocols.simservs.default import default_document
from sslab.protocols.simservs.names import CP, SS
from sslab.protocols.simservs.validation import validate
from sslab.protocols.xcap.usage import SchemaError
from tests.support.xcap import diversion, simservs

PERIOD = "<cp:from>2030-01-01T00:00:00Z</cp:from><cp:until>2030-01-02T00:00:00.5+01:00</cp:until>"


def conditions(content):
    return diversion(f'<cp:rule id="r"><cp:conditions>{content}</cp:conditions></cp:rule>')


def actions(content):
    return diversion(f'<cp:rule id="r"><cp:actions>{content}</cp:actions></cp:rule>')


def timer(seconds):
    return simservs(
        f"<communication-diversion><NoReplyTimer>{seconds}</NoReplyTimer></communication-diversion>"
    )


def barring(kind):
    service = f"{kind}-communication-barring"
    return f'<{service}><cp:ruleset><cp:rule id="rule1"/></cp:ruleset></{service}>'


VALID = {
    "no service": simservs(""),
    "numeric boolean": simservs('<communication-waiting active=" 1 "/>'),
    "misspelt attribute": simservs('<communication-waiting activ="false"/>'),
    "extension": simservs('<extensions><x:y xmlns:x="urn:x">z</x:y></extensions>'),
    "shortest timer": timer(5),
    "longest timer": timer(" 180 "),
    "misspelt condition": conditions("<not-registred/>"),
    "other identity": conditions("<ocp:other-identity/>"),
    "deactivated in many": conditions(
        '<cp:identity><cp:many><cp:except id="sip:a@b"/><rule-deactivated/></cp:many></cp:identity>'
    ),
    "two periods": conditions(f'<cp:validity>{PERIOD * 2}</cp:validity><cp:sphere value="work"/>'),
    "padded target": actions("<forward-to><target>\n sip:a@b\n</target><notify-caller/></forward-to>"),
    "reveal": actions(
        "<forward-to><target/><reveal-identity-to-target>not-reveal-GRUU</reveal-identity-to-target></forward-to>"
    ),
}
INVALID = {
    "the root must be <simservs>": f'<services xmlns="{SS}"/>',
    "<simservs> does not take <call-diversion>": simservs("<call-diversion/>"),
    'active of <communication-waiting> must be true, false, 1 or 0, not "True"': simservs(
        '<communication-waiting active="True"/>'
    ),
    'from 5 to 180, not "181"': timer(181),
    'from 5 to 180, not "x"': timer("x"),
    "<cp:rule> needs the attribute id": diversion("<cp:rule/>"),
    "starts with no digit": diversion('<cp:rule id="1"/>'),
    "<cp:rule> takes no attribute active": diversion('<cp:rule id="r" active="false"/>'),
    '2 rules have id="rule1"': simservs(barring("incoming") + barring("outgoing")),
    "<cp:conditions> is repeated or out of order": diversion(
        '<cp:rule id="r"><cp:actions/><cp:conditions/></cp:rule>'
    ),
    "<cp:rule> does not take <rule-deactivated>": diversion('<cp:rule id="r"><rule-deactivated/></cp:rule>'),
    '<rule-deactivated> takes no text, and has "false"': conditions(
        "<rule-deactivated>false</rule-deactivated>"
    ),
    "<busy> takes no child element": conditions("<busy><busy/></busy>"),
    "does not take <busy> in no namespace": conditions('<busy xmlns=""/>'),
    "<cp:identity> needs one or many": conditions("<cp:identity/>"),
    "<cp:one> needs the attribute id": conditions("<cp:identity><cp:one/></cp:identity>"),
    "<cp:validity> needs from where it has <busy>": conditions(f"<cp:validity>{PERIOD}<busy/></cp:validity>"),
    "<cp:from> must be a date": conditions("<cp:validity><cp:from>today</cp:from></cp:validity>"),
    "<forward-to> needs target": actions("<forward-to><notify-caller>true</notify-caller></forward-to>"),
    '<allow> must be true, false, 1 or 0, not "no"': actions("<allow>no</allow>"),
}


@pytest.mark.parametrize("name", VALID)
def test_what_the_schema_allows_is_valid(name):
    assert validate(xml.parse(VALID[name].encode())) == []


@pytest.mark.parametrize("phrase", INVALID)
def test_what_the_schema_forbids_is_named(phrase):
    with pytest.raises(SchemaError, match=re.escape(phrase)):
        validate(xml.parse(INVALID[phrase].encode()))


def test_the_default_document_has_every_service_and_none_takes_effect():
    root = xml.parse(default_document())

    def select(path):
        return root.xpath(path, namespaces={"ss": SS, "cp": CP})

    assert validate(root) == []
    assert len({service.tag for service in root}) == 8
    assert len(select("//cp:rule")) == len(select("//cp:rule/cp:conditions/ss:rule-deactivated")) == 12
    assert select("//ss:default-behaviour/text()") == ["presentation-not-restricted"] * 2


def test_a_ruleset_that_was_valid_is_judged_anew_under_other_namespaces():
    rule = '<cp:rule id="a"><cp:actions><x:allow>maybe</x:allow></cp:actions></cp:rule>'
    ruleset = f"<cp:ruleset>{rule}</cp:ruleset>"

    def under(namespace):
        service = f"<incoming-communication-barring>{ruleset}</incoming-communication-barring>"
        root = f'<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:x="{namespace}">{service}</simservs>'
        return validate(xml.parse(root.encode()))

    assert under("urn:example") == []
    for _ in range(2):
        with pytest.raises(SchemaError, match="maybe"):
            under(SS)
