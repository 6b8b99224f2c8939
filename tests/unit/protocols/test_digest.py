import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import digest
from sslab.protocols.digest import AuthenticationInfo, Challenge, Credentials, DigestError

printable = st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=20)


def test_the_example_of_rfc_2617():
    challenge = Challenge.parse(
        'Digest realm="testrealm@host.com", qop="auth,auth-int", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093"'
    )
    answer = digest.answer(
        challenge, "Mufasa", b"Circle Of Life", "GET", "/dir/index.html", cnonce="0a4f113b"
    )
    assert answer.response == "6629fae49393a05397450978507c4ef1"


def test_a_challenge_quotes_qop_and_an_answer_does_not():
    challenge = Challenge("r", "n", stale=True)
    assert challenge.format() == 'Digest realm="r", nonce="n", algorithm=MD5, qop="auth", stale=true'
    assert (
        ", qop=auth, nc=0000000a,"
        in digest.answer(challenge, "u", b"", "GET", "/", cnonce="c", nc=10).format()
    )


def test_spacing_case_and_quoting_are_free():
    header = 'digest  ,UserName = "a\\"b",,nonce=ab/+c==,\tQOP="auth" ,response="", unknown=1,'
    assert Credentials.parse(header) == Credentials('a"b', nonce="ab/+c==", qop="auth")


@given(printable, printable, printable)
def test_any_text_survives_as_one_value(a, b, c):
    for header in (
        Credentials(a, b, c, a, b, qop=c, nc=a, cnonce=b),
        Challenge(a, b, c, ("auth", "auth-int"), a, stale=True),
        AuthenticationInfo(a, b, c, a, b),
    ):
        assert type(header).parse(header.format()) == header


@given(st.text('ab=", \\\t', max_size=30))
def test_any_header_is_read_or_refused(text):
    with contextlib.suppress(DigestError):
        assert Credentials.parse(f"Digest username=u,{text}").username == "u"


@pytest.mark.parametrize("field", ["cnonce", "nc"])
def test_a_value_cannot_start_another_header(field):
    with pytest.raises(DigestError, match="control character"):
        AuthenticationInfo(**{field: "1\r\nSet-Cookie: x"}).format()


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("Basic YTpi", "not Digest"),
        ('Digest realm="r"', "username is missing"),
        ('Digest username="a", username="b"', "username is given twice"),
        ('Digest username="a" realm="r"', "parameter 1 is not"),
        ('Digest username="a", realm="open', "parameter 2 is not"),
        ('Digest username="\udcff"', "not UTF-8"),
        ("Digest username=" + "a" * 5000, "longer than 4096"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_bad_header_is_explained(header, cause):
    with pytest.raises(DigestError, match=cause):
        Credentials.parse(header)


def test_an_aka_nonce_may_carry_server_data():
    assert digest.read_aka_nonce(digest.aka_nonce(b"r" * 16, b"a" * 16 + b"more")) == (b"r" * 16, b"a" * 16)


@pytest.mark.parametrize(("nonce", "cause"), [("é", "not base64"), ("AAAA", "at least 32 octets")])
def test_a_bad_aka_nonce_is_explained(nonce, cause):
    with pytest.raises(DigestError, match=cause):
        digest.read_aka_nonce(nonce)


def test_a_client_does_not_answer_an_algorithm_that_it_lacks():
    with pytest.raises(DigestError, match="algorithm"):
        digest.answer(Challenge("r", "n", "SHA-256"), "u", b"p", "GET", "/", cnonce="c")
