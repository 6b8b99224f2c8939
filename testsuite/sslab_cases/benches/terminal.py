"""An ISDN terminal under test, on an access of the lab's gateway."""

from collections.abc import Sequence
from typing import ClassVar

from sslab.protocols.lapd import Frame
from sslab.v1.tap_pb2 import WireEvent
from sslab_cases.messages import q931
from sslab_cases.messages.q931_reader import CLEARING, Q931Reader
from sslab_devices.reference.isdn import Terminal
from sslab_devices.reference.isdn.dialler import ReferenceTerminal
from sslab_runner.bench import Bench
from sslab_runner.entries import Entry
from sslab_runner.leases import new_subscription
from sslab_runner.templates import Template
from sslab_runner.verdicts import Failure, Inconclusive, NotApplicable


class TerminalBench(Bench):
    """The number that the terminal calls has no phone, so the network clears each call at once."""

    services: ClassVar[Sequence[str]] = ("cscf", "agcf")
    needs: ClassVar[Sequence[str]] = ("isdn",)

    async def set_up(self) -> None:
        if self.outside and not (own := self.outside.lease.subscribers[0]).isdn_port:
            raise NotApplicable(f"the subscriber {own.name} has no isdn.port in the lab file")
        reference, far = new_subscription("te"), new_subscription("ss")
        reference.subscriber.isdn_access = far.subscriber.bypasses_services = True
        self.far_digits = far.subscriber.number.removeprefix("+")
        await self.attach_device(reference, far)
        self._reader = Q931Reader("gateway", self._on_access)
        self.ledger.read_with(self._reader)
        self.ledger.tolerate(*q931.FROM_A_TERMINAL)
        if self.file.reference:
            terminal = await Terminal.open(await self.lab.line_of(self.subscriber))
            self.device = ReferenceTerminal(terminal, self.file.reference.faults)
            self.exits.push_async_callback(self.device.close)

    async def expect_setup(self, template: Template) -> Entry:
        """Claims the first SETUP that the gateway's link takes, or says why it took none."""
        if await self.ledger.peek(template):
            return await self.ledger.expect(template)
        self.actor.raise_device_error()
        for setup, rejected in self._reader.untaken:
            if rejected:
                received = f"N(S) {Frame.parse(setup.event.payload).ns}, which got REJ"
                reason = "the SETUP is out of sequence"
                raise Failure(reason, expected="the next N(S)", received=received, event=setup.event)
        for setup, _ in self._reader.untaken:
            raise Inconclusive("the SETUP was ignored: the link was down or out of step", event=setup.event)
        raise Inconclusive("the device sent no SETUP")

    async def expect_number(self, setup: Entry) -> None:
        """The call is to the number that was dialled, in the SETUP or in INFORMATION messages after it."""
        last, digits = setup, q931.dialled(setup)
        while self._lacks_digits(digits) and not q931.completes(last) and await self._takes_digits(setup):
            last = await self.ledger.expect(q931.DIGITS, within=setup.dialog, silence=Inconclusive)
            digits += q931.dialled(last)
        cut_off = self._lacks_digits(digits) and not q931.completes(last)
        if digits.lstrip("0") != self.far_digits and not cut_off:
            raise Inconclusive(
                "the call is not to the number that was dialled",
                expected=self.far_digits,
                received=digits or "no number",
                event=last.event,
            )

    def _lacks_digits(self, digits: str) -> bool:
        return self.far_digits.startswith(dialled := digits.lstrip("0")) and dialled != self.far_digits

    async def _takes_digits(self, setup: Entry) -> bool:
        """False if the gateway refused the SETUP at once, as it does with a call for data."""

        def answer() -> Entry | None:
            ours = (each for each in self.ledger.entries if each.dialog == setup.dialog and not each.from_sut)
            return next((each for each in ours if each.position >= setup.position), None)

        first = await self.ledger.until(answer)
        return not first or first.message.type not in CLEARING

    def _on_access(self, event: WireEvent) -> bool:
        return event.peer == self.subscriber.name
