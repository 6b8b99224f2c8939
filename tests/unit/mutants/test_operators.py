"""Each mutant means something else than its message, and each equivalent the same."""

import re
from dataclasses import replace
from email import message_from_bytes
from urllib.parse import unquote

import pytest

from bench.mutants.operators import PROTOCOLS
from sslab.protocols import digest, q931, rose, xml
from sslab.protocols.gsm import l3
from sslab.protocols.sip import body
from sslab.protocols.sip.message import parse
from tests.unit.mutants.samples import INVITE, PUT, REGISTER, SAMPLES, SETUP

EVERY_SAMPLE = pytest.mark.parametrize(
    ("name", "data"),
    [pytest.param(n, d, id=f"{n} {PROTOCOLS[n].kind(d)}") for n, row in SAMPLES.items() for d in row],
)


def of_xml(content):
    def meaning(node):
        text = xml.text_of(node).strip()
        text = {"1": "true", "0": "false"}.get(text, text)
        return node.tag, dict(node.attrib), text, [meaning(child) for child in xml.children(node)]

    return meaning(xml.parse(content))


def of_ber(data):
    return [
        (
            each.tag,
            of_ber(each.content)
            if each.tag & 0x20
            else any(each.content)
            if each.tag == 0x81
            else each.content,
        )
        for each in rose.read_values(data)
    ]


def of_sip(data):
    message = parse(data)
    keys = set(message.keys) - {"x-vendor-note", "content-type", "content-length"}
    fields = {k: [sorted(re.split("[;<>]", v.replace(" ", ""))) for v in message.values(k)] for k in keys}
    parts = {
        part.content_type: (
            part.headers,
            of_xml(part.content) if "xml" in part.content_type else part.content,
        )
        for part in body.parts(message)
    }
    return message.start.split()[:2], fields, parts


def of_http(data):
    start, _, rest = data.partition(b"\r\n")
    message, content = message_from_bytes(rest), rest.partition(b"\r\n\r\n")[2]
    prefix = re.search(r"xmlns\((\w+)=", start := unquote(start.decode()))[1]
    credentials = digest.Credentials.parse(message["Authorization"])
    target = re.sub(rf"(?<=[/(]){prefix}\b", "", start)
    return target, message.get_content_type(), message["If-Match"], credentials, of_xml(content)


def of_q931(data):
    message = q931.Message.parse(data)
    known = {
        each.id: of_ber(each.content[1:]) if each.id == q931.Id.FACILITY else each.content
        for each in message.elements
        if each.id in tuple(q931.Id)
    }
    return replace(message, elements=()), known


def of_gsm(data):
    message = l3.decode(data, uplink=True)
    return replace(message, facility=of_ber(message.facility)) if hasattr(message, "facility") else message


MEANINGS = {"SIP": of_sip, "HTTP": of_http, "Q.931": of_q931, "GSM": of_gsm}


@EVERY_SAMPLE
def test_each_mutant_has_a_name_of_its_own_and_differs(name, data):
    changes = [*PROTOCOLS[name].mutants(data), *PROTOCOLS[name].contradictions(data)]
    assert len(dict(changes)) == len(changes) > 5
    assert [change for change, new in changes if new == data] == []


@EVERY_SAMPLE
def test_each_equivalent_means_the_same(name, data):
    for change, respell in PROTOCOLS[name].equivalents.items():
        assert MEANINGS[name](respell(data)[-1]) == MEANINGS[name](data), change


@pytest.mark.parametrize("name", SAMPLES)
def test_each_equivalent_changes_some_message(name):
    equivalents = PROTOCOLS[name].equivalents
    idle = {c for c, respell in equivalents.items() if all(respell(data) == [data] for data in SAMPLES[name])}
    assert idle == ({"TRUE as 01"} if name == "GSM" else set())  # A mobile's requests have no boolean.


@pytest.mark.parametrize(
    ("name", "data", "change"),
    [
        ("SIP", INVITE, "alter <cugIndex> text"),
        ("SIP", INVITE, "alter Request-URI user"),
        ("SIP", INVITE, "delete Via.2"),
        ("HTTP", PUT, "alter <anonymous> namespace"),
        ("HTTP", PUT, "alter Authorization;response"),
        ("Q.931", SETUP, "alter invoke/argument/81"),
        ("Q.931", SETUP, "delete invoke/argument/82"),
        ("GSM", REGISTER, "alter invoke/argument/83"),
    ],
)
def test_a_mutant_is_well_formed_around_its_change(name, data, change):
    assert MEANINGS[name](dict(PROTOCOLS[name].mutants(data))[change]) != MEANINGS[name](data)


def test_a_server_may_echo_an_equivalent_and_have_it_respelt_again():
    sip = PROTOCOLS["SIP"]
    for change, respell in sip.equivalents.items():
        once = respell(INVITE)[-1]
        assert (sip.kind(once), of_sip(respell(once)[-1])) == ("INVITE", of_sip(INVITE)), change


@pytest.mark.parametrize("data", SAMPLES["SIP"], ids=PROTOCOLS["SIP"].kind)
def test_no_change_makes_up_an_address_or_a_port(data):
    def addresses(message):
        return set(re.findall(rb"\d+\.\d+\.\d+\.\d+|(?<=:)\d{4,5}\b|(?<=rport=)\d+", message))

    for change, new in [*PROTOCOLS["SIP"].mutants(data), *PROTOCOLS["SIP"].contradictions(data)]:
        assert addresses(new) <= addresses(data), change
