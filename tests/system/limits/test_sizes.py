"""Input past a limit is refused without waiting for its end, and the next request is served."""

import urllib.error
import urllib.request
from contextlib import suppress

import pytest

from sslab.net import http_server
from sslab.protocols.gsm import ipa
from sslab.protocols.sip.validation import MAX_FIELDS, MAX_MESSAGE
from tests.support.lab import DOMAIN
from tests.support.xcap import simservs
from tests.system.limits.peers import (
    HTTP,
    RESET,
    acknowledges_reset,
    http,
    is_cut,
    is_served,
    options,
    status,
)

HUGE = 1 << 33


@pytest.mark.parametrize("port", HTTP)
@pytest.mark.parametrize(
    "head",
    [
        b"GET /" + b"a" * 2 * http_server.MAX_LINE,
        b"GET / HTTP/1.1\r\nA: " + b"a" * 2 * http_server.MAX_LINE,
        b"GET / HTTP/1.1\r\n" + b"A: a\r\n" * (http_server.MAX_FIELDS + 3),
    ],
    ids=["request line", "field", "fields"],
)
def test_an_http_head(connect, port, head):
    peer = connect(port, head)
    assert status(peer) == 400
    assert is_cut(peer)
    assert is_served(connect, port)


@pytest.mark.parametrize("port", ["sip", "isc"])
@pytest.mark.parametrize(
    "message",
    [options(length=HUGE), options("A: a\r\n" * MAX_FIELDS), options(f"A: {'a' * MAX_MESSAGE}\r\n")],
    ids=["body", "fields", "head"],
)
def test_a_sip_message(connect, port, message):
    assert status(connect(port, message)) == 513
    assert is_served(connect, port)


@pytest.mark.parametrize(
    ("port", "head"),
    [
        ("sip", options(length=HUGE)),
        ("isc", options()[:-2]),
        ("xcap", http("/", f"Content-Length: {HUGE}\r\n", "PUT")),
    ],
    ids=["sip body", "sip head", "http body"],
)
def test_more_input_than_the_cap_allows_is_not_kept(connect, port, head):
    peer, block = connect(port, head), b"a" * (1 << 20)
    with suppress(ConnectionError):
        for _ in range(300):
            peer.sendall(block)
    assert is_served(connect, port)


def test_the_longest_ipa_frame_is_skipped(connect):
    assert acknowledges_reset(connect("a_interface", bytes(ipa.Frame(ipa.SCCP, bytes(0xFFFF))) + RESET))


def extension(depth, content):
    return simservs(f"<extensions><a xmlns='urn:x'>{'<a>' * depth}{content}{'</a>' * depth}</a></extensions>")


def put(lab, body):
    url = lab.url("xcap", f"/simservs.ngn.etsi.org/users/sip:alice@{DOMAIN}/simservs.xml")
    passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, url, "alice", "alice-secret")
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPDigestAuthHandler(passwords)
    )
    headers = {"Content-Type": "application/vnd.etsi.simservs+xml"}
    try:
        with opener.open(
            urllib.request.Request(url, body.encode(), headers, method="PUT"), timeout=9
        ) as reply:
            return reply.status, ""
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@pytest.mark.parametrize(
    ("body", "refusal", "phrase"),
    [
        (extension(0, "a" * 65536), 413, "limit of 65536"),
        (extension(9000, ""), 409, "more than 32 deep"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + extension(0, "&b;"), 409, "DOCTYPE"),
    ],
    ids=["size", "depth", "entity"],
)
def test_an_xcap_body(capped, body, refusal, phrase):
    code, text = put(capped, body)
    assert code == refusal
    assert phrase in text
    assert put(capped, extension(28, "<b/>" * 16_000)) == (200, "")
