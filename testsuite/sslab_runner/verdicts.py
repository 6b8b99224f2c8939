"""How a case ends early. A case that raises none of these, and made a check, passes."""

from typing import ClassVar

from sslab.v1 import collector_pb2
from sslab.v1.tap_pb2 import WireEvent


class Ending(Exception):
    verdict: ClassVar[collector_pb2.Verdict.ValueType]

    def __init__(
        self, reason: str, *, expected: str = "", received: str = "", event: WireEvent | None = None
    ) -> None:
        """`event` is the message that shows it."""
        super().__init__(reason)
        self.reason = reason
        self.expected = expected
        self.received = received
        self.event = event


class Failure(Ending):
    """The system under test broke a requirement."""

    verdict = collector_pb2.VERDICT_FAIL


class Inconclusive(Ending):
    """The preamble failed, the device never acted, or a check could not be observed."""

    verdict = collector_pb2.VERDICT_INCONCLUSIVE


class Unobserved(Inconclusive):
    """One step lacks its evidence. The case goes on, and is inconclusive unless it fails later."""


class NotApplicable(Ending):
    verdict = collector_pb2.VERDICT_NOT_APPLICABLE


class Broken(Ending):
    """The lab itself broke."""

    verdict = collector_pb2.VERDICT_ERROR
