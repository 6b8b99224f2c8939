"""Both AKA algorithms agree with osmo-auc-gen."""

import random

import pytest

from sslab.protocols import aka
from tests.support.osmo_auc_gen import auc_gen
from tests.unit.protocols.test_aka import ALGORITHMS, AMF, OPC, RAND, K


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("seed", range(5))
def test_vectors_agree_with_osmo_auc_gen(name, seed):
    draw = random.Random(seed)
    k, opc, rand, amf = draw.randbytes(16), draw.randbytes(16), draw.randbytes(16), draw.randbytes(2)
    theirs = auc_gen(name, k, rand, "-o", opc.hex(), "-f", amf.hex(), "-s", str(draw.randrange(64, 1 << 40)))
    algorithm = aka.Milenage(k, opc) if name == "MILENAGE" else aka.Xor(k)
    # With XOR, some releases use another SQN than -s gives, so read it from their AUTN.
    sqn = int(theirs["AUTN"][:12], 16) ^ int.from_bytes(algorithm.f5(rand))
    ours = aka.make_vector(algorithm, rand, sqn, amf)
    assert [value.hex() for value in (ours.autn, ours.xres, ours.ck, ours.ik)] == [
        theirs[field] for field in ("AUTN", "RES", "CK", "IK")
    ]


@pytest.mark.parametrize("name", ALGORITHMS)
def test_osmo_auc_gen_reads_the_cards_auts(name):
    vector = aka.make_vector(ALGORITHMS[name], RAND, 32, AMF)
    with pytest.raises(aka.SyncFailure) as failure:
        aka.Usim(ALGORITHMS[name], sqn=4096).authenticate(RAND, vector.autn)
    assert aka.read_auts(ALGORITHMS[name], RAND, failure.value.auts) == 4096
    assert auc_gen(name, K, RAND, "-o", OPC.hex(), "-A", failure.value.auts.hex())["SQN.MS"] == "4096"
