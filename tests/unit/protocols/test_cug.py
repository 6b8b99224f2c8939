"""The cug body's codec."""

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from sslab.protocols import cug
from sslab.protocols.cug import Body, GroupCall, Operation
from sslab.protocols.sip.body import Part
from sslab.protocols.sip.errors import SipError

HALVES = st.integers(0, 0xFFFF)
DATA = st.builds(Operation, st.none() | st.integers(0, 32767), st.booleans()) | st.builds(
    GroupCall, HALVES, HALVES, st.booleans()
)


def operation(content):
    return f"<cug><cugCallOperation>{content}</cugCallOperation></cug>".encode()


def network(indicator="11", code="00A1", net="0490"):
    return (
        f"<cug><networkIndicator>{net}</networkIndicator><cugInterlockBinaryCode>{code}</cugInterlockBinaryCode>"
        f"<cugCommunicationIndicator>{indicator}</cugCommunicationIndicator></cug>"
    ).encode()


@given(DATA)
def test_what_is_written_reads_back(data):
    assert cug.find([cug.part(data)]) == (Body(data) if isinstance(data, Operation) else Body(call=data))


@given(DATA, st.data())
def test_a_damaged_body_is_refused_or_still_asks_for_a_cug_call(data, draws):
    content = cug.part(data).content
    start = draws.draw(st.integers(0, len(content)))
    end = start + draws.draw(st.integers(0, 30))
    damaged = content[:start] + draws.draw(st.binary(max_size=3)) + content[end:]
    assume(b"Indicator>00<" not in damaged)
    try:
        read = cug.read(damaged)
    except SipError:
        return
    assert read.operation or read.call


@given(st.integers(max_value=-1) | st.integers(min_value=32768))
def test_an_index_out_of_range_is_refused(index):
    with pytest.raises(SipError, match="from 0 to 32767"):
        cug.read(operation(f"<cugIndex>{index}</cugIndex>"))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (operation("<outgoingAccessRequest> TRUE </outgoingAccessRequest>"), Body(Operation(None, True))),
        (operation("<cugIndex>1<!-- -->2</cugIndex>"), Body(Operation(12))),
        (network("10", "00a1"), Body(call=GroupCall(0x490, 0xA1, True))),
        (network("00"), Body()),
    ],
)
def test_other_spellings_are_read(content, expected):
    assert cug.read(content) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<cug/>", "empty"),
        (b"<cug xmlns='urn:other'/>", "root"),
        (b"<!DOCTYPE cug><cug/>", "DOCTYPE"),
        (operation("5"), "text of its own"),
        (operation("<cugindex>5</cugindex>"), "cugindex"),
        (operation("<cugIndex>5</cugIndex><cugIndex>6</cugIndex>"), "repeated"),
        (operation("<cugIndex/>"), "cugIndex"),
        (operation("<cugIndex>5<a/></cugIndex>"), "element inside"),
        (operation("<outgoingAccessRequest>yes</outgoingAccessRequest>"), "neither true nor false"),
        (network("01"), "cugCommunicationIndicator"),
        (network(code="100A1"), "cugInterlockBinaryCode"),
        (network(net=""), "networkIndicator"),
        (b"<cug><cugCommunicationIndicator>11</cugCommunicationIndicator></cug>", "networkIndicator"),
    ],
    ids=range(14),
)
def test_a_broken_body_is_refused_with_its_cause(content, cause):
    with pytest.raises(SipError, match=cause):
        cug.find([Part(cug.MEDIA_TYPE, content)])


def test_two_bodies_are_refused():
    with pytest.raises(SipError, match="more than one"):
        cug.find([cug.part(Operation(1)), cug.part(Operation(2))])
