import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import rose
from sslab.protocols.cug import Operation
from sslab.protocols.q931 import (
    Channel,
    Id,
    Message,
    Number,
    Q931Error,
    Type,
    elements,
    summary,
    supplementary,
)
from sslab.protocols.q931.connection import compose

h = bytes.fromhex
I_FRAME = h("00010000")
SETUP = h(
    "0802000105 04038090a3 1803a98381 1c1191a10e02010102010230068101ff820105"
    "6c06008131303031 70058031303032 a1"
)


def with_elements(row):
    return Message.parse(h("0802000105" + row))


def cug_request(message):
    return supplementary.read_cug_call(supplementary.invoke_of(message, supplementary.CUG_CALL))


def test_a_setup_is_read_and_written():
    message = Message.parse(SETUP)
    calling = Number("1001", presentation=elements.ALLOWED, screening=elements.VERIFIED)
    assert elements.number_of(message, Id.CALLING_PARTY_NUMBER) == calling
    assert elements.channel_of(message) == Channel(1, exclusive=True)
    assert cug_request(message) == Operation(5, True)
    row = [
        elements.SENDING_COMPLETE,
        Number("1002").element(Id.CALLED_PARTY_NUMBER),
        calling.element(Id.CALLING_PARTY_NUMBER),
        Channel(1, True).element(),
        elements.SPEECH,
    ]
    assert compose(Type.SETUP, 1, False, row, [supplementary.cug_call(1, Operation(5, True))]) == message


@pytest.mark.parametrize(
    ("facility", "operation"),
    [
        ("1c1191a10e0201010201023006810100820105", Operation(5, False)),
        ("1c0e91a10b0201010201023003820105", Operation(5, False)),
        ("1c0e91a10b02010102010230038101ff", Operation(None, True)),
        ("1c0b91a1080201010201023000", Operation(None, False)),
        ("1c0f91a10c0201010201023004820200c8", Operation(200, False)),
        ("1c0f91a10c020101020102300482027fff", Operation(32767, False)),
    ],
)
def test_cug_call(facility, operation):
    assert cug_request(with_elements(facility)) == operation
    assert supplementary.read_cug_call(supplementary.cug_call(1, operation)) == operation


@pytest.mark.parametrize("argument", ["", "0500", "30038201c8", "30058203008000", "3003830105", "30028100"])
def test_a_bad_cug_call_is_owed_a_reject(argument):
    with pytest.raises(rose.RoseError) as caught:
        supplementary.read_cug_call(rose.Invoke(9, supplementary.CUG_CALL, h(argument)))
    assert caught.value.reject == rose.Reject(9, rose.Problem.INVOKE, rose.MISTYPED_ARGUMENT)


def test_cug_errors():
    codes = {cause: supplementary.cug_error(1, cause).code for cause in (29, 50, 55, 62, 87)}
    assert codes == {29: 18, 50: 0, 55: 19, 62: 21, 87: 20}
    assert supplementary.cug_error(1, 29, status=403).code == 16
    assert supplementary.cug_error(1, 17) is None
    message = compose(Type.DISCONNECT, 1, True, [elements.cause(29, 2)], [supplementary.cug_error(1, 29)])
    assert bytes(message) == h("0802800145 0802829d 1c0991a306020101020112")


@pytest.mark.parametrize(
    "target", [Number("1003"), Number("15550103", elements.INTERNATIONAL, elements.E164)]
)
def test_call_deflection(target):
    assert supplementary.read_call_deflection(supplementary.call_deflection(1, target, True)) == target


@pytest.mark.parametrize("argument", ["3000", "30023000", "300430028000", "3005300380010a", "30043002a500"])
def test_a_bad_call_deflection_is_owed_a_reject(argument):
    with pytest.raises(rose.RoseError, match="callDeflection"):
        supplementary.read_call_deflection(rose.Invoke(1, supplementary.CALL_DEFLECTION, h(argument)))


def test_shifts_hide_the_elements_of_other_codesets():
    message = with_elements("9e 08028091 08028090 96 70028031")
    assert [each.codeset for each in message.elements if each.content] == [6, 0, 6]
    assert elements.cause_of(message) == 16
    assert elements.number_of(message, Id.CALLED_PARTY_NUMBER) is None


def test_a_cause_may_have_a_recommendation_and_a_diagnostic():
    assert elements.cause_of(with_elements("0804 0280e1 7f")) == 97


@pytest.mark.parametrize(
    ("frame", "text"),
    [
        (h("00017f"), "SABME P/F"),
        (h("02010106"), "RR 3"),
        (h("00"), "bad LAPD frame: the frame is cut short"),
        (I_FRAME + SETUP[:14], "SETUP call 1, cut short (I 0/0)"),
        (
            I_FRAME + SETUP,
            "SETUP call 1, from 1001, to 1002, channel 1, CUGCall index 5 with outgoing access (I 0/0)",
        ),
    ],
)
def test_summary(frame, text):
    assert summary(frame) == text


@given(st.integers(0, len(SETUP)), st.binary(max_size=6), st.integers(0, 60))
def test_damage_loses_no_octet_and_has_a_printable_summary(at, damage, lost):
    data = SETUP[:at] + damage + SETUP[at + lost :]
    assert summary(I_FRAME + data).isprintable()
    try:
        message = Message.parse(data)
    except Q931Error:
        assert data[:2] != SETUP[:2] or len(data) < 5
    else:
        assert bytes(message) == data
