"""Records what the system under test sends in one run, and makes one variant's change to it."""

import re
import time
from collections import Counter
from collections.abc import Collection, Hashable

from bench.mutants.operators import PROTOCOLS
from bench.mutants.plan import DROP, EARLY, SWAP, THEN, Sent, Variant
from sslab_devices.outlet import SendHook

_RUN_VALUE = re.compile(rb"(?<=127\.0\.0\.1:)\d+|[0-9a-f]{9,}|[\w+/-]{20,}=*")
"""What differs from run to run: ports, numbers, tags and nonces."""
_PORT = re.compile(rb"127\.0\.0\.1:(\d+)")


class Meddler:
    def __init__(self, variant: Variant | None = None, lab_ports: Collection[int] = ()) -> None:
        self.sent: list[Sent] = []
        """As the system made them, without retransmissions."""
        self.applied = False
        self.error: Exception | None = None
        """A defect of an operator. Raised into the system, it could pass for a kill."""
        self._variant = variant
        self._lab_ports = lab_ports
        self._counts: Counter[tuple[str, str]] = Counter()
        self._replacements: dict[tuple[str, bytes], list[bytes]] = {}
        self._changed: Hashable = None
        self._held: Sent | None = None

    def hook(self, protocol: str, access: str = "") -> SendHook:
        """`access` tells apart the lines of a system that has several."""

        def send(data: bytes, earlier: object) -> list[bytes]:
            try:
                return self._pass(protocol, access, data)
            except Exception as error:
                self.error = error
                return [data]

        return send

    def _pass(self, name: str, access: str, data: bytes) -> list[bytes]:
        protocol = PROTOCOLS[name]
        if (access, data) in self._replacements:
            return self._replacements[access, data]
        kind = f"{protocol.kind(data)}{access}"
        self._counts[name, kind] += 1
        label, lane = f"{kind}#{self._counts[name, kind]}", access + protocol.lane(data)
        self.sent.append(message := Sent(name, label, data, lane, time.time_ns()))
        replacement = self._change(message) if self._variant and self._variant.protocol == name else [data]
        if protocol.identity(data) == data:  # A retransmission fares as the original did.
            self._replacements[access, data] = replacement
        return replacement

    def _change(self, message: Sent) -> list[bytes]:
        variant, data = self._variant, message.data
        protocol, change = PROTOCOLS[variant.protocol], variant.change
        if variant.is_equivalent:
            replacement = protocol.equivalents[change](data)
        elif variant.moves:
            return self._swap(message) if change.startswith(SWAP) else self._advance(message)
        elif message.label == variant.message or (self._changed and protocol.identity(data) == self._changed):
            self._changed = protocol.identity(data)  # Else a mere retry would mend the mutant.
            if change == DROP:
                replacement = []
            elif change.startswith(THEN):
                replacement = [data, *(n for c, n in protocol.contradictions(data) if THEN + c == change)]
            else:
                replacement = [next((new for each, new in protocol.mutants(data) if each == change), data)]
        else:
            return [data]
        self.applied |= replacement != [data]
        return replacement

    def _swap(self, message: Sent) -> list[bytes]:
        """It is not applied if the next message waits for an answer to the one that is held back."""
        if message.label == self._variant.message:
            self._held = message
            return []
        if self._held and not self.applied and message.lane == self._held.lane:
            self.applied = True
            self._replacements.clear()
            return [message.data, self._held.data]
        return [message.data]

    def _advance(self, message: Sent) -> list[bytes]:
        """Sends the recorded message in front of an earlier one, and drops the real one when it comes."""
        if message.label == self._variant.change.removeprefix(EARLY) and (early := self._transplanted()):
            self.applied = True
            return [early, message.data]
        return [] if self.applied and message.label == self._variant.message else [message.data]

    def _transplanted(self) -> bytes | None:
        """The recorded message with this run's values, as the messages so far show them."""
        variant = self._variant
        recorded = {each.label: each.data for each in variant.recording if each.protocol == variant.protocol}
        values: dict[bytes, bytes] = {}
        for live in self.sent:
            old, new = _RUN_VALUE.findall(recorded.get(live.label, b"")), _RUN_VALUE.findall(live.data)
            if len(old) == len(new):
                values |= zip(old, new, strict=True)
        early = _RUN_VALUE.sub(lambda found: values.get(found[0], found[0]), recorded[variant.message])
        # A port of the recorded run may be somebody else's by now.
        ours = {*self._lab_ports, *(int(port) for live in self.sent for port in _PORT.findall(live.data))}
        return early if ours.issuperset(map(int, _PORT.findall(early))) else None
