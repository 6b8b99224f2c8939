"""From a subscription's SIM to its algorithm."""

from sslab.protocols.aka import Algorithm, Milenage, Xor
from sslab.v1.hss_pb2 import SIM_ALGORITHM_XOR, Sim


def algorithm_of(sim: Sim) -> Algorithm:
    if sim.algorithm == SIM_ALGORITHM_XOR:
        return Xor(sim.k, sim.res_length or 16)
    return Milenage(sim.k, sim.opc) if sim.opc else Milenage.from_op(sim.k, sim.op)
