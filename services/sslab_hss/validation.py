"""What a subscription that comes by gRPC must satisfy. The lab file checks its own, with line numbers."""

from collections.abc import Iterator

from sslab.config.labfile import IMSI, NAME, NUMBER
from sslab.net.rpc import Code, RpcError
from sslab.v1.hss_pb2 import SIM_ALGORITHM_XOR, CugSubscription, Sim, Subscription


def validate(subscription: Subscription) -> None:
    if problems := list(_problems(subscription)):
        name = subscription.subscriber.name[:80]
        raise RpcError(Code.INVALID_ARGUMENT, f"subscriber {name!r}: {'; '.join(problems)}")


def _problems(subscription: Subscription) -> Iterator[str]:
    subscriber = subscription.subscriber
    for key, pattern in (("name", NAME), ("number", NUMBER), ("imsi", IMSI)):
        if not pattern.fullmatch(getattr(subscriber, key)):
            yield f"{key} must match {pattern.pattern}"
    if subscriber.isdn_port > 65535:
        yield "isdn_port must be below 65536"
    if subscription.HasField("sim"):
        yield from _sim_problems(subscription.sim)
    yield from _cug_problems(subscriber.cug)


def _sim_problems(sim: Sim) -> Iterator[str]:
    if len(sim.k) != 16:
        yield "sim.k must be 16 octets"
    if sim.algorithm != SIM_ALGORITHM_XOR and sorted((len(sim.op), len(sim.opc))) != [0, 16]:
        yield "Milenage needs one of sim.op and sim.opc, of 16 octets"
    if len(sim.amf) not in (0, 2):
        yield "sim.amf must be 2 octets"
    if sim.res_length and not 4 <= sim.res_length <= 16:
        yield "sim.res_length must be from 4 to 16"


def _cug_problems(cug: CugSubscription) -> Iterator[str]:
    indices = [membership.index for membership in cug.memberships]
    codes = [(membership.interlock.network, membership.interlock.code) for membership in cug.memberships]
    if len(set(indices)) < len(indices) or len(set(codes)) < len(codes):
        yield "each membership needs an index and an interlock code of its own"
    if any(index > 32767 for index in indices):
        yield "a CUG index must be from 0 to 32767"
    if any(max(code) > 0xFFFF for code in codes):
        yield "each half of an interlock code must fit in 16 bits"
    if cug.HasField("preferred") and cug.preferred not in indices:
        yield "the preferred index must be that of a membership"
