"""Ports for programs that must be told their port before they bind it.

A port that the system chose for a probe is free again once the probe closes, and any other socket may get it
first. These lie below the ranges of the system and of the lab, so only callers of `free_port` have them.
"""

import random
import socket
from contextlib import ExitStack

_BLOCK = 4
_FIRST_PORTS = range(10_000, 20_000, _BLOCK)
_claims = ExitStack()


def free_port():
    """Reserved on UDP and TCP until this process ends, with the next three, which SIPp binds unasked."""
    for port in random.SystemRandom().sample(_FIRST_PORTS, len(_FIRST_PORTS)):
        with ExitStack() as claim, ExitStack() as probes:
            try:
                # Only one process can have this name, and it leaves no file behind.
                claim.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0sslab test port {port}")
                for each in range(port, port + _BLOCK):
                    for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                        probes.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", each))
            except OSError:
                continue
            _claims.push(claim.pop_all())
            return port
    raise RuntimeError("the tests have used up their ports")
