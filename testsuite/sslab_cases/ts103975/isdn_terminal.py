"""TS 103 975 5.2.1 over ISDN: the originating terminal asks for a closed user group."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import ClassVar

from sslab.protocols.lapd import Frame, FrameError, Kind
from sslab.protocols.lapd.link import MODULUS
from sslab.protocols.q931 import Message, Q931Error, Type, elements
from sslab.protocols.q931.message import GLOBAL_REFERENCE
from sslab.v1.tap_pb2 import PROTOCOL_LAPD, WireEvent
from sslab_cases.benches.ims import ImsBench
from sslab_cases.procedures.isdn_checks import cug_request_in
from sslab_cases.ts103975.sip_terminal import REQUESTS, Request, describe, expect_operation
from sslab_devices.actions import CugRequest, Dial, HangUp
from sslab_devices.reference.isdn import Terminal
from sslab_devices.reference.isdn.dialler import ReferenceTerminal
from sslab_runner.catalogue import Case
from sslab_runner.leases import new_subscription
from sslab_runner.verdicts import Failure, Inconclusive, NotApplicable


class TerminalBench(ImsBench):
    """A terminal on the lab's gateway. The number that it calls has no phone, so calls end at once."""

    services: ClassVar[Sequence[str]] = ("cscf", "agcf")
    needs: ClassVar[Sequence[str]] = ("isdn",)

    async def set_up(self) -> None:
        if self.outside and not (own := self.outside.lease.subscribers[0]).isdn_port:
            raise NotApplicable(f"the subscriber {own.name} has no isdn.port in the lab file")
        reference, far = new_subscription("te"), new_subscription("ss")
        reference.subscriber.isdn_access = far.subscriber.bypasses_services = True
        self.far_number = far.subscriber.number
        await self.attach_device(reference, far)
        if self.file.reference:
            terminal = await Terminal.open(await self.lab.line_of(self.subscriber))
            self.device = ReferenceTerminal(terminal, self.file.reference.faults)
            self.exits.push_async_callback(self.device.close)

    async def expect_setup(self) -> tuple[Message, WireEvent]:
        """The first that the gateway's link takes, since the device was asked to act."""
        deadline = time.monotonic() + (0 if self._device_error else self.device_timeout)
        ignored = rejected = None
        while event := await self.wire.wait(
            lambda each: self._on_access(each) and _setup_in(each) is not None,
            since=self._seen,
            timeout=deadline - time.monotonic(),
        ):
            await self.wire.sync()
            self._seen = 1 + next(i for i, each in enumerate(self.wire.events) if each is event)
            before, answer = self._gateways_frames()
            if answer and answer.kind is Kind.REJ:
                rejected = rejected or event
            elif _acknowledges(answer, event) and not _acknowledges(before, event):
                setup = _setup_in(event)
                assert setup
                return setup, event
            ignored = ignored or event
        self.raise_device_error()
        if rejected:
            expected, received = "the next N(S)", f"N(S) {Frame.parse(rejected.payload).ns}, which got REJ"
            raise Failure(
                "the SETUP is out of sequence", expected=expected, received=received, event=rejected
            )
        if ignored:
            raise Inconclusive("the SETUP was ignored: the link was down or out of step", event=ignored)
        raise Inconclusive("the device sent no SETUP")

    def _on_access(self, event: WireEvent) -> bool:
        return event.protocol == PROTOCOL_LAPD and event.subscriber == self.subscriber.name

    def _gateways_frames(self) -> tuple[Frame | None, Frame | None]:
        """Its last before the frame just seen, and its answer to that, which comes at once or never."""
        earlier = filter(self._on_access, reversed(self.wire.events[: self._seen]))
        before = next((each for each in earlier if not each.received), None)
        after = next(filter(self._on_access, self.wire.events[self._seen :]), None)
        return (
            Frame.parse(before.payload) if before else None,
            Frame.parse(after.payload) if after and not after.received else None,
        )


def _acknowledges(frame: Frame | None, event: WireEvent) -> bool:
    following = (Frame.parse(event.payload).ns + 1) % MODULUS
    return frame is not None and frame.kind.numbered and frame.nr == following


def _setup_in(event: WireEvent) -> Message | None:
    with suppress(FrameError, Q931Error):
        if event.received:
            frame = Frame.parse(event.payload)
            if (frame.kind, frame.cr, frame.sapi, frame.tei) == (Kind.INFO, False, 0, 0):
                message = Message.parse(frame.payload)
                return message if message.type == Type.SETUP and not message.flag else None
    return None


async def requests(row: Request, bench: TerminalBench) -> None:
    wanted = row.wanted(bench.subscriber)
    async with bench.step("1", f"the terminal sends SETUP with {describe(wanted)}"):
        number = bench.far_number.removeprefix("+")
        await bench.attempt(Dial(number, CugRequest(wanted.index, wanted.outgoing_access)))
        setup, event = await bench.expect_setup()
        if setup.reference_length == 1:  # No text at hand says whether a primary rate access may have it.
            raise Inconclusive("the lab's gateway takes no call reference of one octet", event=event)
        try:
            if setup.reference_length != 2 or setup.reference == GLOBAL_REFERENCE:
                raise ValueError("the SETUP has no call reference of a call")
            elements.check(setup)
            sent = cug_request_in(setup)
        except ValueError as error:
            received = "a malformed SETUP"
            raise Failure(str(error), expected=describe(wanted), received=received, event=event) from None
        expect_operation(sent, wanted, event)
        bench.raise_device_error()
    await bench.tidy_up(HangUp())


NOTES = (
    "The values are followed where the prose speaks of the preferred CUG. "
    "An oARequested that is left out is false, its default."
)
CASES = [
    Case(f"103975/{row.id}/isdn", row.title, TerminalBench, partial(requests, row), row.pics, NOTES)
    for row in REQUESTS
]
