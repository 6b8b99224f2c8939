import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.pages.ladder import Ladder
from sslab.protocols.gsm import bssap, ipa, sccp
from sslab.v1.tap_pb2 import PROTOCOL_HTTP, PROTOCOL_IPA, PROTOCOL_LAPD, PROTOCOL_SIP, WireEvent

SETUP = bytes.fromhex(
    "00010000080200010504038090a31803a183811c1191a10e02010102010230068101ff8201067003803939a1"
)
ERASE = bytes.fromhex("001efd060000020001170100140bbb1c0da10b02010102010b30030401297f0100")


def layers(protocol, payload, received=True):
    return Ladder().arrow(WireEvent(protocol=protocol, payload=payload, received=received))["layers"]


def test_an_address_keeps_the_name_that_one_message_gave_it():
    phone = {"host": "::1", "port": 5070}
    unnamed = WireEvent(service="cscf", protocol=PROTOCOL_SIP, destination=phone)
    ladder = Ladder()
    assert ladder.arrow(unnamed)["to"] == "[::1]:5070"
    ladder.learn(WireEvent(peer="alice", received=True, source=phone))
    assert (ladder.arrow(unnamed)["from"], ladder.arrow(unnamed)["to"]) == ("[cscf]", "alice")


def test_a_label_keeps_the_selector():
    summary = "PUT /simservs.ngn.etsi.org/users/sip:a@b/simservs.xml/~~/simservs/x%5B1%5D?xmlns(cp=urn:c)"
    assert Ladder().arrow(WireEvent(protocol=PROTOCOL_HTTP, summary=summary))["label"] == "PUT …/x[1]"


@pytest.mark.parametrize(("protocol", "whole"), [(PROTOCOL_LAPD, SETUP), (PROTOCOL_IPA, ERASE)])
@given(data=st.data())
def test_any_damage_is_shown_and_never_raised(protocol, whole, data):
    damaged = bytearray(whole)
    for at, octet in data.draw(
        st.dictionaries(st.integers(0, len(whole) - 1), st.integers(0, 255), max_size=3)
    ).items():
        damaged[at] = octet
    assert json.loads(json.dumps(layers(protocol, bytes(damaged))))


def test_the_layers_before_a_fault_are_kept():
    found = layers(PROTOCOL_IPA, ERASE.replace(b"\x0b\xbb", b"\x0b\x81"))
    assert [each.name for each in found] == ["IPA", "SCCP", "BSSAP", "undecodable"]
    assert "cut short" in layers(PROTOCOL_LAPD, SETUP[:-3])[1].children[-1].value


def test_the_cipher_key_is_no_field():
    command = bssap.encode(bssap.CipherModeCommand((1,), b"\xab" * 8))
    found = layers(PROTOCOL_IPA, bytes(ipa.Frame(ipa.SCCP, sccp.encode(sccp.Data(1, command)))), False)
    assert found[-1].children[-1][:2] == ("Kc", "not shown")
