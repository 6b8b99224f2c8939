"""Codes, and the operations that they stand for."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols.gsm import mmi, operations

# The operation, and its argument as BER.
CODES = {
    "##67**11#": (11, "3006040129830110"),
    "##62#": (11, "300304012b"),
    "**61*00431234*11*5#": (10, "301004012a83011084058100342143850105"),
    "*21*+1555#": (10, "30080401218403915155"),
    "**21#": (12, "3003040121"),
    "*002**22#": (12, "3006040120820168"),
    "#004**13#": (13, "3006040128830160"),
    "*#67***#": (14, "3003040129"),
    "*33*1234*16#": (12, "3006040192830120"),
    "#330*1234#": (13, "3003040190"),
    "*#351#": (14, "300304019b"),
    "*43*21#": (12, "3006040141820160"),
    "*#31#": (14, "3003040112"),
    "**03*330*1111*2222*2222#": (17, "040190"),
    "*03**1111*2222*2222#": (17, "040100"),
    "*#100#": (59, "300b04010f0406aa510c061b01"),
    "7": (59, "300604010f040137"),
}


@pytest.mark.parametrize("code", CODES)
def test_a_code_becomes_its_operation(code):
    request = mmi.parse(code)
    assert (request.operation, operations.encode(request.argument).hex()) == CODES[code]


def test_passwords_are_kept_in_the_order_of_the_guidance_and_out_of_the_repr():
    request = mmi.parse("**03*330*1111*2222*3333#")
    assert request.passwords == ("1111", "2222", "3333")
    assert "1111" not in repr(request)
    assert mmi.parse("*33*4321#").passwords == ("4321",)


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("", "ends with #"),
        ("123456", "ends with #"),
        ("12", "ends with #"),
        ("##62#\n", "ends with #"),
        ("##67*123#", "only a registration"),
        ("##67**99#", "basic service group"),
        ("**61*123**4#", "5 to 30"),
        ("**21*1+2#", "forwarded-to number"),
        (f"**21*{'1' * 21}#", "1 to 20 digits"),
        ("*33*98765#", "four digits"),
        ("**03*330*9876#", "four digits"),
        ("**03*21*9876*9876*9876#", "only barring"),
        ("*43*11*5#", "at most 1"),
        (f"*{'1' * 200}#", "160 octets"),
    ],
)
def test_a_bad_code_is_refused_without_being_quoted(code, reason):
    with pytest.raises(mmi.MmiError, match=reason) as refusal:
        mmi.parse(code)
    assert "9876" not in str(refusal.value)


FIELDS = st.lists(st.sampled_from(["", "11", "5", "0000", "+1555", "330", "+", "9" * 30]), max_size=5)


@given(
    st.sampled_from(["*", "**", "#", "##", "*#"]),
    st.sampled_from(["21", "33", "43", "03", "30", "99"]),
    FIELDS,
)
def test_whatever_is_accepted_can_be_sent(procedure, service, fields):
    try:
        request = mmi.parse(procedure + "*".join([service, *fields]) + "#")
    except mmi.MmiError:
        return
    assert (
        operations.decode_argument(request.operation, operations.encode(request.argument)) == request.argument
    )
