"""Both AKA algorithms, against published values."""

import pytest

from sslab.protocols import aka

# TS 35.207, sets 1 to 6. f1s is f1*, AKs is f5*.
MILENAGE_SETS = [
    """
    K=465b5ce8b199b49faa5f0a2ee238a6bc RAND=23553cbe9637a89d218ae64dae47bf35
    SQN=ff9bb4d0b607 AMF=b9b9
    OP=cdc202d5123e20f62b6d676ac72cb318 OPc=cd63cb71954a9f4e48a5994e37a02baf
    f1=4a9ffac354dfafb3 f1s=01cfaf9ec4e871e9 RES=a54211d5e3ba50bf
    CK=b40ba9a3c58b2a05bbf0d987b21bf8cb IK=f769bcd751044604127672711c6d3441
    AK=aa689c648370 AKs=451e8beca43b AUTN=55f328b43577b9b94a9ffac354dfafb3
    """,
    """
    K=0396eb317b6d1c36f19c1c84cd6ffd16 RAND=c00d603103dcee52c4478119494202e8
    SQN=fd8eef40df7d AMF=af17
    OP=ff53bade17df5d4e793073ce9d7579fa OPc=53c15671c60a4b731c55b4a441c0bde2
    f1=5df5b31807e258b0 f1s=a8c016e51ef4a343 RES=d3a628ed988620f0
    CK=58c433ff7a7082acd424220f2b67c556 IK=21a8c1f929702adb3e738488b9f5c5da
    AK=c47783995f72 AKs=30f1197061c1 AUTN=39f96cd9800faf175df5b31807e258b0
    """,
    """
    K=fec86ba6eb707ed08905757b1bb44b8f RAND=9f7c8d021accf4db213ccff0c7f71a6a
    SQN=9d0277595ffc AMF=725c
    OP=dbc59adcb6f9a0ef735477b7fadf8374 OPc=1006020f0a478bf6b699f15c062e42b3
    f1=9cabc3e99baf7281 f1s=95814ba2b3044324 RES=8011c48c0c214ed2
    CK=5dbdbb2954e8f3cde665b046179a5098 IK=59a92d3b476a0443487055cf88b2307b
    AK=33484dc2136b AKs=deacdd848cc6 AUTN=ae4a3a9b4c97725c9cabc3e99baf7281
    """,
    """
    K=9e5944aea94b81165c82fbf9f32db751 RAND=ce83dbc54ac0274a157c17f80d017bd6
    SQN=0b604a81eca8 AMF=9e09
    OP=223014c5806694c007ca1eeef57f004f OPc=a64a507ae1a2a98bb88eb4210135dc87
    f1=74a58220cba84c49 f1s=ac2cc74a96871837 RES=f365cd683cd92e96
    CK=e203edb3971574f5a94b0d61b816345d IK=0c4524adeac041c4dd830d20854fc46b
    AK=f0b9c08ad02e AKs=6085a86c6f63 AUTN=fbd98a0b3c869e0974a58220cba84c49
    """,
    """
    K=4ab1deb05ca6ceb051fc98e77d026a84 RAND=74b0cd6031a1c8339b2b6ce2b8c4a186
    SQN=e880a1b580b6 AMF=9f07
    OP=2d16c5cd1fdf6b22383584e3bef2a8d8 OPc=dcf07cbd51855290b92a07a9891e523e
    f1=49e785dd12626ef2 f1s=9e85790336bb3fa2 RES=5860fc1bce351e7e
    CK=7657766b373d1c2138f307e3de9242f9 IK=1c42e960d89b8fa99f2744e0708ccb53
    AK=31e11a609118 AKs=fe2555e54aa9 AUTN=d961bbd511ae9f0749e785dd12626ef2
    """,
    """
    K=6c38a116ac280c454f59332ee35c8c4f RAND=ee6466bc96202c5a557abbeff8babf63
    SQN=414b98222181 AMF=4464
    OP=1ba00a1a7c6700ac8c3ff3e96ad08725 OPc=3803ef5363b947c6aaa225e58fae3934
    f1=078adfb488241a57 f1s=80246b8d0186bcf1 RES=16c8233f05a0ac28
    CK=3f8c7587fe8e4b233af676aede30ba3b IK=a7466cc1e6b2a1337d49d3b66e95d7b4
    AK=45b0f69ab06c AKs=1f53cd2b1113 AUTN=04fb6eb891ed4464078adfb488241a57
    """,
]
K = bytes(range(16))
OPC = bytes(range(16, 32))
RAND = bytes.fromhex("a3de0c6d363e30c364a4078f1bf8d577")
AMF = bytes.fromhex("8000")
ALGORITHMS = {"MILENAGE": aka.Milenage(K, OPC), "XOR": aka.Xor(K)}


@pytest.mark.parametrize("text", MILENAGE_SETS, ids=range(1, 7))
def test_milenage_gives_the_published_values(text):
    v = {name: bytes.fromhex(value) for name, value in (pair.split("=") for pair in text.split())}
    milenage = aka.Milenage.from_op(v["K"], v["OP"])
    assert milenage.opc == v["OPc"]
    assert milenage.f1(v["RAND"], v["SQN"], v["AMF"]) == v["f1"]
    assert milenage.f1_star(v["RAND"], v["SQN"], v["AMF"]) == v["f1s"]
    assert (milenage.f5(v["RAND"]), milenage.f5_star(v["RAND"])) == (v["AK"], v["AKs"])
    vector = aka.make_vector(milenage, v["RAND"], int.from_bytes(v["SQN"]), v["AMF"])
    assert vector == aka.Vector(v["RAND"], v["AUTN"], v["RES"], v["CK"], v["IK"])


@pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=list(ALGORITHMS))
def test_the_card_accepts_a_vector_once(algorithm):
    card, vector = aka.Usim(algorithm), aka.make_vector(algorithm, RAND, 32, AMF)
    assert card.authenticate(RAND, vector.autn) == (vector.xres, vector.ck, vector.ik)
    with pytest.raises(aka.SyncFailure):
        card.authenticate(RAND, vector.autn)


def test_the_card_refuses_a_network_with_another_key():
    vector = aka.make_vector(aka.Milenage(OPC, OPC), RAND, 32, AMF)
    with pytest.raises(aka.MacFailure):
        aka.Usim(ALGORITHMS["MILENAGE"]).authenticate(RAND, vector.autn)


@pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=list(ALGORITHMS))
def test_a_changed_or_short_auts_is_refused(algorithm):
    auts = aka.make_auts(algorithm, RAND, 4096)
    for wrong in (auts[:-1] + bytes([auts[-1] ^ 1]), bytes([auts[0] ^ 1]) + auts[1:], auts[:-1]):
        with pytest.raises(aka.MacFailure):
            aka.read_auts(algorithm, RAND, wrong)


def test_the_test_algorithm_cuts_res():
    assert aka.make_vector(aka.Xor(K, res_length=4), RAND, 0, AMF).xres.hex() == "a3df0e6e"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: aka.Milenage(K[:15], OPC), "K is 16 octets long, not 15"),
        (lambda: aka.Milenage.from_op(K, b""), "OP is 16"),
        (lambda: aka.Xor(K, res_length=3), "RES is 4 to 16"),
        (lambda: aka.make_vector(aka.Xor(K), RAND, 1 << 48, AMF), "SQN has 48 bits"),
        (lambda: aka.Usim(aka.Xor(K)).authenticate(RAND, b"short"), "AUTN is 16"),
    ],
)
def test_a_wrong_size_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_vectors_repr_has_no_secret():
    vector = aka.make_vector(aka.Xor(K), RAND, 0, AMF)
    assert repr(vector) == f"Vector(rand={RAND!r}, autn={vector.autn!r})"
