"""GBA from the SIM's key to the Ua digest, against values that other implementations computed."""

from datetime import UTC, datetime

import pytest

from sslab.protocols import aka, digest, gba
from sslab.protocols.digest import Challenge

CNONCE = "0a4f113b"


def test_the_values_in_androids_unit_test_follow_from_the_test_algorithm():
    rand = bytes.fromhex("a3de0c6d363e30c364a4078f1bf8d577")
    algorithm = aka.Xor(bytes(range(16)))
    vector = aka.make_vector(algorithm, rand, 0, bytes.fromhex("9111"))
    key = gba.ks_naf(
        vector.ck + vector.ik, rand, "001010123456789@test.3gpp.com", gba.naf_id("test.3gpp.com")
    )
    assert vector.xres.hex() == "a3df0e6e323b36c46cad0d8417f5db78"
    assert digest.aka_nonce(rand, vector.autn) == "o94MbTY+MMNkpAePG/jVd24yOzbEbJERo98ObjI7p9U="
    assert gba.btid(rand, "bsf.test.3gpp.com") == "o94MbTY+MMNkpAePG/jVdw==@bsf.test.3gpp.com"
    assert gba.password(key) == b"Jg+hMfl8v8hNj/Lqwx3ujR9HlGl4MFPWaBX518+j9Aw="
    assert aka.make_auts(algorithm, rand, 0x1000).hex() == "6e323b36d46ca3df0e6e223b36c4"


def test_milenage_set_1_through_ub_and_ua():
    impi = "001010123456789@ims.mnc001.mcc001.3gppnetwork.org"
    bsf, naf = "bsf.mnc001.mcc001.pub.3gppnetwork.org", "xcap.ims.mnc001.mcc001.pub.3gppnetwork.org"
    milenage = aka.Milenage(
        bytes.fromhex("465b5ce8b199b49faa5f0a2ee238a6bc"), bytes.fromhex("cd63cb71954a9f4e48a5994e37a02baf")
    )
    ub = Challenge(bsf, "I1U8vpY3qJ0hiuZNrke/NVXzKLQ1d7m5Sp/6w1Tfr7M=", digest.AKA_V1, ("auth-int",))
    rand, autn = digest.read_aka_nonce(ub.nonce)
    res, ck, ik = aka.Usim(milenage).authenticate(rand, autn)
    credentials = digest.answer(ub, impi, res, "GET", "/", cnonce=CNONCE)
    assert credentials.response == "26d91881d4f34c67c3c171426686ad62"

    info = gba.BootstrappingInfo(gba.btid(rand, bsf), datetime(2030, 1, 1, tzinfo=UTC))
    assert gba.BootstrappingInfo.parse(info.format()) == info
    assert digest.rspauth(credentials, res, info.format()) == "2e733f17163f599671c46e0499461627"
    assert gba.tmpi(ck + ik, rand, impi, bsf) == "NdfNQvvGWK4SGbs7c17alrZHQXyhEcrW@tmpi.bsf.3gppnetwork.org"

    password = gba.password(gba.ks_naf(ck + ik, rand, impi, gba.naf_id(naf)))
    assert password == b"/RrI0J6XSoPYZOQPFY3bFzN5oTMW3nWn9lnTtKtN/6s="
    ua = Challenge(gba.realm(naf), "6629fae49393a05397450978507c4ef1")
    uri = f"/simservs.ngn.etsi.org/users/sip:{impi}/simservs.xml"
    assert [
        digest.answer(ua, info.btid, password, "GET", uri, cnonce=CNONCE, qop=qop).response
        for qop in ("auth", "auth-int")
    ] == ["b69506460a7afd0da9a06175ec6f622d", "a405f0a2bd8bcb77f909cca4e35eeb96"]


@pytest.mark.parametrize(
    ("user_agent", "expected"),
    [
        ("3gpp-gba", True),
        ("Phone/1.0 3GPP-GBA", True),
        ("Phone (Linux; 3gpp-gba/1)", True),
        ("3gpp-gba-tmpi 3gpp-gba-digest", False),
        ("", False),
    ],
)
def test_only_the_whole_product_token_announces_gba(user_agent, expected):
    assert gba.announces(user_agent) is expected


def test_the_naf_name_is_read_from_a_realm_with_several_offers():
    assert gba.naf_name("3GPP-bootstrapping-uicc@a.example;3GPP-bootstrapping@b.example") == "b.example"
    with pytest.raises(gba.GbaError, match="does not ask for GBA"):
        gba.naf_name("example.org")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<btid>", "cannot be read"),
        ("<lifetime>2030-01-01T00:00:00Z</lifetime>", "has no btid"),
        ("<btid>x</btid><lifetime>3600</lifetime>", "not a date and time"),
    ],
)
def test_a_bad_body_is_explained(content, cause):
    body = f'<BootstrappingInfo xmlns="uri:3gpp-gba">{content}</BootstrappingInfo>'
    with pytest.raises(gba.GbaError, match=cause):
        gba.BootstrappingInfo.parse(body.encode())
