"""Each mistake is refused and named, and no message holds a secret."""

import base64
from dataclasses import replace

import pytest

from sslab.protocols import diagnosis, digest, gba
from sslab.protocols.diagnosis import Request, WrongCredentials
from sslab.protocols.digest import Challenge

CHALLENGE = Challenge("3GPP-bootstrapping@naf.example", "nonce", qop=("auth", "auth-int"), opaque="o")
REQUEST = Request("PUT", "/a%5B1%5D?x", b"<body/>", "http://host:8080")
RES = bytes.fromhex("a1b2c300d4e5f607")
UA = bytes.fromhex("0100000002")


def key(naf_id):
    return gba.ks_naf(bytes(32), bytes(16), "impi", naf_id)


KEY = key(b"naf.example" + UA)
WRONG_IDS = diagnosis.wrong_naf_ids("naf.example", "bsf.example", "host:8080")
NAF = diagnosis.naf_secret(KEY, {mistake: key(naf_id) for mistake, naf_id in WRONG_IDS.items()})
AKA = diagnosis.res_secret(RES)
PASSWORD = diagnosis.password_secret("sécret")
SENT = digest.answer(CHALLENGE, "user@home", b"", "PUT", REQUEST.target, cnonce="c", qop="auth-int")


def signed(credentials=SENT, password=PASSWORD.password, method="PUT", body=REQUEST.body, **hashed):
    """The credentials, with a response computed as if they held `hashed`."""
    return replace(
        credentials, response=digest.response(replace(credentials, **hashed), password, method, body)
    )


def refusal(credentials, secret=PASSWORD, challenge=CHALLENGE):
    with pytest.raises(WrongCredentials) as refused:
        diagnosis.verify(credentials, challenge, REQUEST, secret)
    message = str(refused.value)
    for hidden in ("sécret", RES.hex(), KEY.hex(), base64.b64encode(KEY).decode()[:20]):
        assert hidden.lower() not in message.lower()
    return message


@pytest.mark.parametrize(
    ("change", "findings"),
    [
        ({}, []),
        ({"qop": "auth"}, []),
        ({"algorithm": None}, []),
        ({"algorithm": "md5"}, []),
        ({"uri": REQUEST.origin + REQUEST.target}, []),
        ({"nc": "1"}, ["nc is not eight hex digits"]),
        ({"opaque": None}, ["the answer does not echo the challenge's opaque"]),
    ],
)
def test_a_right_answer_is_accepted(change, findings):
    assert diagnosis.verify(signed(replace(SENT, **change)), CHALLENGE, REQUEST, PASSWORD) == findings


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"algorithm": "MD5-sess"}, "the algorithm is MD5-sess"),
        ({"realm": "other"}, 'the realm is "other"'),
        ({"uri": "/other"}, 'uri is "/other"'),
        ({"uri": "http://elsewhere" + REQUEST.target}, 'uri is "http://elsewhere'),
        ({"qop": None}, "qop is missing"),
        ({"qop": "auth-conf"}, "qop is auth-conf"),
        ({"nc": None}, "nc is missing"),
        ({"cnonce": None}, "cnonce is missing"),
    ],
)
def test_other_parameters_are_refused_even_with_the_right_password(change, cause):
    assert refusal(signed(replace(SENT, **change))).startswith(cause)


def test_an_answer_to_aka_has_to_name_the_algorithm():
    challenge = replace(CHALLENGE, algorithm=digest.AKA_V1)
    assert "not named, which means MD5" in refusal(signed(replace(SENT, algorithm=None), RES), AKA, challenge)


@pytest.mark.parametrize(
    ("secret", "password", "mistake"),
    [
        (PASSWORD, "sécret\n".encode(), "followed by a line feed"),
        (PASSWORD, b"s\xe9cret", "ISO 8859-1"),
        (PASSWORD, b"", "an empty password"),
        (PASSWORD, "sécre".encode(), "probably has another password"),
        (AKA, b"a1b2c300d4e5f607", "RES as hex"),
        (AKA, b"A1B2C300D4E5F607", "RES as upper-case hex"),
        (AKA, base64.b64encode(RES), "RES as base64"),
        (AKA, RES[:3], "cut at its first zero octet"),
        (AKA, RES[:3] + RES[4:], "without its zero octets"),
        (AKA, RES[:6], "only the first 6 of the 8 octets"),
        (AKA, bytes(8), "probably has another RES"),
        (NAF, KEY, "Ks_NAF as raw octets"),
        (NAF, KEY.hex().encode(), "Ks_NAF as hex"),
        (NAF, KEY.hex().upper().encode(), "Ks_NAF as upper-case hex"),
        (NAF, base64.b64encode(KEY)[:-1], "without its padding"),
        (NAF, base64.encodebytes(KEY), "followed by a line feed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_password_is_named(secret, password, mistake):
    assert mistake in refusal(signed(password=password), secret)


@pytest.mark.parametrize(
    ("naf_id", "mistake"),
    [
        (b"host" + UA, "the contacted host as the NAF name"),
        (b"host:8080" + UA, "the contacted host and port"),
        (b"3GPP-bootstrapping@naf.example" + UA, "the whole realm"),
        (b"bsf.example" + UA, "the BSF's name"),
        (b"naf.example", "lacks the Ua protocol id"),
        (b"naf.example0100000002", "as text instead of five octets"),
        (b"naf.example\x01\x00\x00\x00\x00", "id 0100000000 instead of 0100000002"),
        (b"naf.example\x01\x00\x01\xc0\x2f", "id 010001c02f instead"),
    ],
)
def test_a_wrong_naf_id_is_named(naf_id, mistake):
    assert mistake in refusal(signed(password=base64.b64encode(key(naf_id))), NAF)


@pytest.mark.parametrize(
    ("hashed", "mistake"),
    [
        ({"realm": "naf.example"}, 'the realm "naf.example" instead'),
        ({"realm": "home"}, 'the realm "home" instead'),
        ({"realm": ""}, 'the realm "" instead'),
        ({"username": "user"}, "without its domain"),
        ({"uri": "/a%5B1%5D"}, "without its query"),
        ({"uri": "/a[1]?x"}, "percent-decoded"),
        ({"uri": REQUEST.origin + REQUEST.target}, "the absolute URL"),
        ({"uri": "/"}, 'the uri "/"'),
        ({"method": "GET"}, "the method GET instead of PUT"),
        ({"body": b""}, "an empty body"),
        ({"qop": None}, "RFC 2069"),
        ({"qop": "auth"}, "qop auth, though the header says auth-int"),
        ({"nc": "1"}, "leading zeros"),
    ],
)
def test_a_sum_over_other_values_is_named(hashed, mistake):
    assert mistake in refusal(signed(**hashed))


def test_a_sum_over_the_path_of_an_absolute_uri_is_named():
    absolute = replace(SENT, uri=REQUEST.origin + REQUEST.target)
    assert "the path instead" in refusal(signed(absolute, uri=REQUEST.target))


@pytest.mark.parametrize(
    ("response", "mistake"), [("", "is empty"), (signed().response.upper(), "upper-case"), ("é", "is wrong")]
)
def test_a_malformed_response_is_named(response, mistake):
    assert mistake in refusal(replace(SENT, response=response))
