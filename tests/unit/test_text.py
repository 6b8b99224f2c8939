import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.text import printable


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Zoë 电话", "Zoë 电话"),
        ("\x1b[2Jgone\r\n", r"\x1b[2Jgone\r\n"),
        ("\x9b31m\x00\x7f", r"\x9b31m\x00\x7f"),
        ("\u202eliaf\udc80", r"\u202eliaf\udc80"),
        (b"ok \xff", r"ok \xff"),
    ],
)
def test_what_does_not_print_is_escaped(text, shown):
    assert printable(text) == shown


def test_long_text_says_how_much_is_left_out():
    assert printable("abcdef", limit=6) == "abcdef"
    assert printable("abcdef", limit=4) == "abcd... (2 more characters)"


def test_multiline_keeps_layout_but_no_bare_carriage_return():
    assert printable("a\r\n\tb\rc", multiline=True) == "a\n\tb\\rc"


@given(st.text(st.characters()) | st.binary())
def test_the_result_always_prints(text):
    assert printable(text).isprintable()
