"""Stops retransmissions to a device that has left, once another subscriber registers from its address.

A device that de-registers often closes its socket before the last NOTIFY comes. The system may give its port
to another device at once, which would get that NOTIFY for the next 32 s, and have it in its evidence.
"""

from functools import partial

from sslab.net.sip_shell import Shell
from sslab.protocols.sip.transactions import TIMEOUT, Flow
from sslab_cscf.bindings import Bindings, Ended
from sslab_cscf.topology import Topology


class Departures:
    def __init__(self, shell: Shell, topology: Topology, bindings: Bindings) -> None:
        self._shell = shell
        self._topology = topology
        self._bindings = bindings
        self._left: dict[Flow, tuple[str, float]] = {}
        """Who last left each address, and when. An entry lasts as long as a transaction can."""
        bindings.on_change(self._changed)

    def _changed(self, name: str, ended: Ended) -> None:
        timers = self._shell.timers
        for flow in {Flow("UDP", *address) for binding, _ in ended for address in binding.addresses}:
            if not self._bindings.at(flow) and not self._topology.peer_at(flow):
                self._left[flow] = departure = (name, timers.now)
                timers.after(TIMEOUT, partial(self._expire, flow, departure))
        for flow in {Flow("UDP", *address) for each in self._bindings.of(name) for address in each.addresses}:
            if (earlier := self._left.pop(flow, None)) and earlier[0] != name:
                self._shell.layer.abandon(flow)

    def _expire(self, flow: Flow, departure: tuple[str, float]) -> None:
        if self._left.get(flow) is departure:
            del self._left[flow]
