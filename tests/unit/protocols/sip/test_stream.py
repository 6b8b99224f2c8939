from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import parse
from sslab.protocols.sip.stream import PING, Framer
from sslab.protocols.sip.validation import MAX_MESSAGE, validate
from tests.unit.protocols.sip.messages import TORTUOUS, options, spoiled

MESSAGES = [TORTUOUS, PING, options(body=options()), options().replace(b"\r\n", b"\n"), options()]
STREAM = b"".join(MESSAGES)
CUTS = st.lists(st.integers(0, len(STREAM)), max_size=30)


def framed(data, cuts=()):
    framer = Framer()
    pieces = [data[begin:end] for begin, end in pairwise([0, *sorted(cuts), None])]
    return [message for piece in pieces for message in framer.feed(piece)], framer.lost, framer.in_message


def owed(data):
    with pytest.raises(SipError) as raised:
        validate(parse(data), stream=True)
    return raised.value.status


@given(CUTS | st.just(range(len(STREAM))))
def test_any_cut_gives_the_same_messages(cuts):
    assert framed(STREAM, cuts) == (MESSAGES, False, False)


@settings(max_examples=300)
@given(spoiled(STREAM), CUTS)
def test_any_cut_of_a_spoiled_stream_gives_the_same(data, cuts):
    assert framed(data, cuts)[:2] == framed(data)[:2]


def test_a_pong_is_no_message():
    assert framed(b"\r\n") == ([], False, False)
    assert framed(b"\r\n" + options() + b"OPT") == ([options()], False, True)


def test_a_body_past_the_limit_is_skipped():
    (head, following), lost, _ = framed(options(body=options() * 200) + options(), [500, 20_000])
    assert (owed(head), following, lost) == (513, options(), False)


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (options(Content_Length="many"), 400),
        (options(extra=["l: 4"]), 400),
        (options(Content_Length=None, Content_Type="text/plain", body=b"text"), 400),
        (options(Subject="x" * MAX_MESSAGE), 513),
    ],
    ids=range(4),
)
def test_a_stream_that_cannot_be_followed_is_given_up(data, status):
    (head,), lost, _ = framed(data + options(), range(len(data)))
    assert (owed(head), lost) == (status, True)
