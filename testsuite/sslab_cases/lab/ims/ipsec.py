"""The lab's own cases for IMS security (TS 33.203 clause 7)."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from sslab.config.devicefile import IpsecAlgorithms
from sslab.protocols.sip.headers import number, with_params
from sslab.protocols.sip.message import Response, parse
from sslab.v1.cscf_pb2 import DescribeSecurityRequest, ReauthenticateRequest
from sslab.v1.hss_pb2 import SIP_AUTH_AKA, Subscription
from sslab.v1.tap_pb2 import PROTOCOL_SIP, WireEvent
from sslab_cases.benches.ims import ImsBench
from sslab_devices.actions import Deregister, DeviceError, Dial, Register
from sslab_runner.catalogue import case
from sslab_runner.verdicts import Failure, Inconclusive, NotApplicable

PROTECTED = "a message over the security associations"


class IpsecBench(ImsBench):
    needs = ("ims_registration", "ipsec")

    async def set_up(self) -> None:
        """The reference UE uses IPsec in these cases, even if its file does not ask for that."""
        security = await self.lab.registrations.DescribeSecurity(DescribeSecurityRequest())
        if security.no_ipsec:
            raise NotApplicable(security.no_ipsec)
        if (reference := self.file.reference) and not reference.ipsec:
            reference = reference.model_copy(update={"ipsec": IpsecAlgorithms()})
            self.file = self.file.model_copy(update={"reference": reference})

    async def attach_device(self, own: Subscription | None = None, *others: Subscription) -> None:
        await super().attach_device(own, *others)
        if (self.subscriber.sip_auth or SIP_AUTH_AKA) != SIP_AUTH_AKA:
            raise NotApplicable(f"the sip_auth of {self.subscriber.name} is not aka")
        await self.forget_bindings()

    @asynccontextmanager
    async def protected_step(self, number: str, title: str) -> AsyncIterator[None]:
        """If it goes wrong and the P-CSCF has discarded a packet meanwhile, that is the failure."""
        async with self.step(number, title):
            since = self._seen
            try:
                yield
            except (Failure, Inconclusive, DeviceError) as ending:
                if isinstance(ending, Failure) and ending.event:
                    raise
                await self.wire.sync()
                own = (each for each in self.wire.events[since:] if each.peer == self.subscriber.name)
                for event in own:
                    # A network may duplicate a packet, so a replay alone is no fault of the UE.
                    reason = event.outcome.reason
                    if event.protocol != PROTOCOL_SIP and reason and "is a replay" not in reason:
                        received = "a packet that the P-CSCF discarded"
                        raise Failure(reason, expected=PROTECTED, received=received, event=event) from None
                raise

    def request_of(self, answer: WireEvent) -> WireEvent:
        branch = parse(answer.payload).via.branch
        requests = (each for each in self.wire.events if each.summary.startswith("REGISTER "))
        return next(each for each in requests if branch.encode() in each.payload)

    async def expect_protected_register(self) -> WireEvent:
        """The answer to the UE's next REGISTER, which came over ESP."""
        return self.expect_protected(await self.expect_register())

    def expect_protected(self, answer: WireEvent) -> WireEvent:
        """The same answer, if its REGISTER came over ESP."""
        if not (request := self.request_of(answer)).spi:
            received = "a REGISTER without ESP"
            raise Failure(
                "the REGISTER is not protected", expected=PROTECTED, received=received, event=request
            )
        return answer

    async def expect_protected_registration(self) -> None:
        """For a preamble that has had the UE register."""
        async with self.preamble("the registration is protected"):
            await self.wire.sync()
            own = [each for each in self.wire.events if each.peer == self.subscriber.name]
            if not any(each.spi and each.outcome.method == "REGISTER" for each in own):
                raise Failure("the UE registered without IPsec; such a device says ipsec: false")

    async def attach_protected(self) -> None:
        await self.attach_device()
        async with self.preamble("the UE registers"):
            await self.register()
        await self.expect_protected_registration()


@case("lab/ims/ipsec-registration", "Registration with IMS security")
async def registration(ims: IpsecBench) -> None:
    await ims.attach_device()
    async with ims.protected_step("1", "the UE sends REGISTER with Security-Client, and is challenged"):
        await ims.attempt(Register())
        expect_agreement(await ims.expect_register())
    async with ims.protected_step(
        "2", "the UE answers over the temporary associations, with Security-Verify"
    ):
        await expect_protected_answer(ims)


@case("lab/ims/ipsec-call", "A call with IMS security", needs="calls")
async def call(ims: IpsecBench) -> None:
    ss = await ims.attach_with_far_end()
    await ims.expect_protected_registration()
    async with ims.protected_step("1", "the UE sends INVITE over the associations"):
        await ims.attempt(Dial(ims.far_number))
        incoming = await ims.expect_call(ss)
        await ims.wire.sync()
        invites = (each for each in ims.wire.events if each.received and each.summary.startswith("INVITE "))
        if bare := next(
            (each for each in invites if each.peer == ims.subscriber.name and not each.spi), None
        ):
            received = "an INVITE without ESP"
            raise Failure("the INVITE is not protected", expected=PROTECTED, received=received, event=bare)
    async with ims.protected_step("2", "the SS answers, and the UE sends ACK over the associations"):
        incoming.answer()
        if incoming.core.ended:
            raise Inconclusive("the call was cancelled, or offers no plain RTP")
        await ims.within_timeout(incoming.confirmed(), "ACK")
    async with ims.protected_step("3", "the SS sends BYE, and the UE sends 200 OK over the associations"):
        answer = await ims.within_timeout(incoming.hang_up(), "200 OK")
        if not isinstance(answer, Response):
            raise Inconclusive("the UE ended the call before the SS could")
        if answer.status != 200:
            received = answer.start.partition(" ")[2]
            raise Failure("the UE did not confirm the BYE", expected="200 OK", received=received)


@case("lab/ims/ipsec-reauthentication", "New security associations at a re-authentication")
async def reauthentication(ims: IpsecBench) -> None:
    """The upper tester makes the UE refresh its registration. The network sends no NOTIFY to shorten it."""
    await ims.attach_protected()
    async with ims.protected_step("1", "the UE refreshes over the associations, and offers new ones"):
        await ims.lab.registrations.Reauthenticate(ReauthenticateRequest(subscriber=ims.subscriber.name))
        await ims.attempt(Register())
        spis = expect_agreement(await ims.expect_protected_register())
    async with ims.protected_step("2", "the UE answers the challenge over the new associations"):
        await expect_protected_answer(ims)
    async with ims.protected_step("3", "the UE sends its next request over the new associations"):
        await ims.attempt(Register())
        answer = await ims.expect_protected_register()
        if (request := ims.request_of(answer)).spi not in spis:
            expected, received = f"a REGISTER with SPI {spis[0]}", f"one with SPI {request.spi}"
            raise Failure(
                "the UE keeps to the old associations", expected=expected, received=received, event=request
            )
        if answer.outcome.status not in (200, 401):
            raise refused(answer, answer.outcome.reason, "a REGISTER that is accepted or challenged")


@case("lab/ims/ipsec-deregistration", "De-registration with IMS security")
async def deregistration(ims: IpsecBench) -> None:
    await ims.attach_protected()
    async with ims.protected_step("1", "the UE de-registers over the associations, and has no binding left"):
        await ims.attempt(Deregister())
        answer = await ims.expect_protected_register()
        # The binding may be gone already, by a later REGISTER that is yet to be judged.
        while not leaves_no_binding(answer) or await ims.is_registered():
            if not (later := await ims.next_register()):
                raise refused(answer, "the UE is still registered", "a REGISTER that expires its Contact")
            answer = ims.expect_protected(later)
        ims.raise_device_error()


def leaves_no_binding(answer: WireEvent) -> bool:
    return answer.outcome.status == 200 and "Contact" not in parse(answer.payload)


def expect_agreement(answer: WireEvent) -> list[int | None]:
    """The P-CSCF's new SPIs, that of its server port first."""
    expected = "a REGISTER whose Security-Client offers ipsec-3gpp"
    server = parse(answer.payload).first("Security-Server")
    if answer.outcome.status != 401:
        raise refused(answer, answer.outcome.reason or "the REGISTER was not challenged", expected)
    if not server:
        received = "a REGISTER with no such offer"
        raise Failure("the UE does not offer IPsec", expected=expected, received=received, event=answer)
    return [number(with_params(server)[1][name]) for name in ("spi-s", "spi-c")]


async def expect_protected_answer(ims: IpsecBench) -> None:
    """A UE may first resynchronise, which it does without the new associations."""
    expected = "a REGISTER over the new associations that is accepted"
    while (answer := await ims.next_register()) and answer.outcome.status == 401:
        expect_agreement(answer)
    if not answer:
        ims.raise_device_error()
        raise Failure("the device did not answer the challenge", expected=expected, received="nothing")
    if answer.outcome.status != 200 or not answer.spi:
        raise refused(answer, answer.outcome.reason or "the answer is not protected", expected)
    await ims.expect_registered(answer)


def refused(answer: WireEvent, reason: str, expected: str) -> Failure:
    return Failure(reason, expected=expected, received=f"a REGISTER that got {answer.summary}", event=answer)
