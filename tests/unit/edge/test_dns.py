"""The DNS core, and the lab's names in it."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.config.labfile import Lab
from sslab.errors import UsageError
from sslab.protocols import dns
from sslab_edge.names import Names
from tests.support.lab import DOMAIN

ZONE = Names(Lab(bind="192.0.2.1")).zone()
NAMES = st.lists(st.text("abcXYZ019-_", min_size=1, max_size=20), min_size=1, max_size=6).map(".".join)


def header(reply):
    return struct.unpack(">6H", reply.message[:12])


@st.composite
def damaged_queries(draw):
    query = bytearray(dns.query(7, DOMAIN, dns.NAPTR))
    for position, octet in draw(st.lists(st.tuples(st.integers(0, len(query) - 1), st.integers(0, 255)))):
        query[position] = octet
    return bytes(query[: draw(st.integers(0, 2 * len(query)))])


@given(st.binary(max_size=600) | damaged_queries())
def test_any_octets_get_silence_or_a_bounded_response_that_starts_no_loop(query):
    reply = dns.respond(ZONE, query)
    assert (reply is None) == (len(query) < 12 or query[2] >= 0x80)
    if reply:
        assert reply.message[:2] == query[:2]
        assert len(reply.message) <= (len(query) if reply.rcode else dns.MAX_UDP)
        assert not header(reply)[1] & 0x80, "recursion is never offered"
        assert dns.respond(ZONE, reply.message) is None


@given(NAMES, st.sampled_from(["", f".{DOMAIN}"]), st.integers(0, 65535))
def test_every_other_name_is_refused(name, suffix, kind):
    query = dns.query(7, name + suffix, kind)
    assert dns.respond(ZONE, query).message == b"\0\7\x80\5" + query[4:]


def test_the_question_keeps_its_case():
    query = dns.query(7, f"PcScF.{DOMAIN.upper()}", dns.A)
    response = dns.respond(ZONE, query).message
    assert response[12:].startswith(query[12:])
    assert dns.answers(response) == [dns.Record(dns.A, bytes([192, 0, 2, 1]))]


def test_an_ipv6_lab_has_aaaa_and_no_a():
    zone = Names(Lab(bind="::", advertise="2001:db8::1")).zone()
    a, aaaa = (dns.respond(zone, dns.query(7, DOMAIN, kind)) for kind in (dns.A, dns.AAAA))
    assert (a.rcode, dns.answers(a.message)) == (0, [])
    assert [each.data.hex() for each in dns.answers(aaaa.message)] == ["20010db8" + "0" * 23 + "1"]


def test_an_answer_too_long_for_udp_is_truncated():
    domain = ".".join(["x" * 50] * 4)
    zone, query = Names(Lab(domain=domain)).zone(), dns.query(7, domain, dns.NAPTR)
    assert header(dns.respond(zone, query))[1:4] == (0x8600, 1, 0)
    assert header(dns.respond(zone, query, dns.MAX_TCP))[1:4] == (0x8400, 1, 2)


@pytest.mark.parametrize("settings", [{"bind": "0.0.0.0"}, {"advertise": "lab.example"}])
def test_the_lab_must_know_its_ip_address(settings):
    with pytest.raises(UsageError, match="set `advertise`"):
        Names(Lab(**settings))
