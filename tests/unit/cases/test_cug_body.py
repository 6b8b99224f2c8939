"""The judge's reader of a cug body takes every spelling of the text's forms, and nothing else."""

from types import SimpleNamespace

import pytest

from sslab.protocols.simservs.names import SS
from sslab.protocols.sip import body
from sslab.protocols.sip.body import Part
from sslab.protocols.sip.message import Request as SipRequest
from sslab_cases.messages.cug_body import ACCESS_REQUEST, MEDIA_TYPE, CugBody, cug_body, network_form
from sslab_cases.messages.cug_rows import HOME, Interlock, Request

NETWORK = "<networkIndicator>0490</networkIndicator>"
CODE = "<cugInterlockBinaryCode>00A1</cugInterlockBinaryCode>"
CLOSED = "<cugCommunicationIndicator>11</cugCommunicationIndicator>"
CALL = NETWORK + CODE + CLOSED
ACCESS, INDEX = "<outgoingAccessRequest>TRUE</outgoingAccessRequest>", "<cugIndex>5</cugIndex>"
WITHIN_HOME = network_form(Interlock(HOME, False))


def read(*documents, content_type=MEDIA_TYPE):
    invite = SipRequest.build("INVITE", "sip:b@example.org", [])
    body.set_parts(invite, [Part(content_type, each.encode()) for each in documents])
    return cug_body(invite)


def operation(content):
    return f"<cug><cugCallOperation>{content}</cugCallOperation></cug>"


@pytest.mark.parametrize(
    ("document", "meaning", "odd"),
    [
        (f"<cug>{CALL}</cug>", WITHIN_HOME, False),
        (f"<cug xmlns='{SS}'>\n <!-- a note -->{CALL.replace('00A1', ' 00a1 ')}</cug>", WITHIN_HOME, False),
        (f"<s:cug xmlns:s='{SS}' active='true'>{CALL}</s:cug>", WITHIN_HOME, False),
        (f"<cug>{CLOSED}{NETWORK}{CODE}</cug>", WITHIN_HOME, True),
        (f"<cug colour='red'>{CALL}</cug>", WITHIN_HOME, True),
        (f"<cug>{CALL}<note xmlns='urn:example'/></cug>", WITHIN_HOME, True),
        (f"<cug>{NETWORK}{CLOSED}</cug>", CugBody(None, 0x0490, None, "11"), False),
        ("<cug/>", CugBody(), False),
        (operation(ACCESS + INDEX), CugBody(Request(5, True)), False),
        (operation(ACCESS.replace("TRUE", "0")), CugBody(Request(None, False)), False),
        (operation(INDEX), CugBody(Request(5, False)), True),
    ],
)
def test_a_body_is_read_for_what_it_says(document, meaning, odd):
    found = read(document)
    assert (found, bool(found.oddities)) == (meaning, odd)


@pytest.mark.parametrize(
    ("documents", "cause"),
    [
        ([""], "empty"),
        ([f"<cug>{CALL}"], "Premature end"),
        ([f"<cug>{CALL}</cug>"] * 2, "more than one"),
        ([f"<cug xmlns='urn:example'>{CALL}</cug>"], "root element"),
        ([f"<cug>{CALL}{CLOSED}</cug>"], "repeated"),
        ([f"<cug>{CALL}<cugIdx/></cug>"], "unknown"),
        ([f"<cug>{CALL}<cugCommunicationIndicator xmlns='urn:example'/></cug>"], "unknown"),
        ([f"<cug>{CALL}open</cug>"], "text of its own"),
        ([f"<cug active='false'>{CALL}</cug>"], "not active"),
        ([f"<cug>{CALL.replace('00A1', '100A1')}</cug>"], "no valid value"),
        ([f"<cug>{CALL.replace('>11<', '>11<b/><')}</cug>"], "no valid value"),
        ([operation(ACCESS.replace("TRUE", "yes"))], "no valid value"),
        ([operation(ACCESS + INDEX.replace("5", "-5"))], "no valid value"),
    ],
)
def test_a_malformed_body_is_refused_with_its_cause(documents, cause):
    with pytest.raises(ValueError, match=cause):
        read(*documents)


def test_a_cug_element_under_another_media_type_is_not_overlooked():
    assert read("<other/>", content_type="application/xml") is None
    with pytest.raises(ValueError, match="wrong type"):
        read("<cug/>", content_type="application/xml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("content", "value"),
    [("<outgoingAccessRequest>0</outgoingAccessRequest>", False), ("<!-- outgoingAccessRequest -->", None)],
)
def test_the_access_request_is_read_from_the_xml_and_not_from_its_bytes(encoding, content, value):
    message = SipRequest.build("INVITE", "sip:a@lab.test", [])
    body.set_parts(message, [Part(MEDIA_TYPE, operation(content).encode(encoding))])
    assert ACCESS_REQUEST.read(SimpleNamespace(message=message)) is value
