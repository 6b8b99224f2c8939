"""The lab's own cases for IMS registration."""

from contextlib import suppress

from sslab.protocols.digest import Challenge, Credentials, DigestError
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import parse
from sslab.v1 import tap_pb2
from sslab.v1.cscf_pb2 import FLAW_STALE_SQN, FLAW_WRONG_MAC
from sslab.v1.hss_pb2 import SIP_AUTH_AKA, SIP_AUTH_DIGEST, SIP_AUTH_GIBA
from sslab_cases.benches.ims import ImsBench
from sslab_devices.actions import Deregister, Register
from sslab_runner.catalogue import case
from sslab_runner.verdicts import Failure, Inconclusive

IMS = "ims_registration"


@case("lab/ims/register-aka", "Registration with IMS AKA", needs=IMS)
async def register_aka(ims: ImsBench) -> None:
    await ims.attach_unregistered(SIP_AUTH_AKA)
    await challenged(ims)
    async with ims.step("2", "the UE answers the challenge with RES"):
        await ims.expect_registered()


@case("lab/ims/register-digest", "Registration with SIP Digest", needs=IMS)
async def register_digest(ims: ImsBench) -> None:
    await ims.attach_unregistered(SIP_AUTH_DIGEST)
    await challenged(ims)
    async with ims.step("2", "the UE answers the challenge with its password"):
        await ims.expect_registered()


@case("lab/ims/register-giba", "Registration with GIBA", needs=IMS)
async def register_giba(ims: ImsBench) -> None:
    await ims.attach_unregistered(SIP_AUTH_GIBA)
    async with ims.step("1", "the UE sends REGISTER without Authorization, and is registered"):
        await ims.attempt(Register())
        answer = await ims.expect_register()
        await ims.expect_registered(answer)
        for event in ims.wire.events:
            if event.summary.startswith("REGISTER ") and "Authorization" in parse(event.payload):
                raise Failure(
                    "a REGISTER for GIBA has no credentials",
                    expected="no Authorization header",
                    received="an Authorization header",
                    event=event,
                )


@case("lab/ims/resynchronisation", "AKA with a stale sequence number", needs=(IMS, "aka_resynchronisation"))
async def resynchronisation(ims: ImsBench) -> None:
    await ims.attach_unregistered(SIP_AUTH_AKA, FLAW_STALE_SQN)
    await challenged(ims)
    async with ims.step("2", "the UE refuses the SQN, and sends a valid AUTS"):
        answer = await ims.next_register()
        if not answer:
            ims.raise_device_error()
        if not answer or answer.outcome.authentication != tap_pb2.AUTHENTICATION_RESYNCHRONISED:
            raise Failure(
                "the UE did not resynchronise",
                expected="a REGISTER with a valid auts",
                received=f"a REGISTER that got {answer.summary} {answer.outcome.reason}"
                if answer
                else "nothing",
                event=answer,
            )
    async with ims.step("3", "the UE answers the new challenge"):
        await ims.expect_registered()


@case("lab/ims/wrong-mac", "AKA with a wrong network MAC", needs=(IMS, "aka_mac_check"))
async def wrong_mac(ims: ImsBench) -> None:
    await ims.attach_unregistered(SIP_AUTH_AKA, FLAW_WRONG_MAC)
    challenge = await challenged(ims)
    nonce = Challenge.parse(parse(challenge.payload).get("WWW-Authenticate") or "").nonce
    async with ims.step("2", "the UE gives the false network neither RES nor AUTS"):
        answer = await ims.next_register()
        if answer and answer.outcome.authentication != tap_pb2.AUTHENTICATION_CHALLENGED:
            raise Failure(
                "the UE answered a challenge whose MAC is wrong",
                expected="a REGISTER with an empty response and no auts",
                received=f"a REGISTER that got {answer.summary} {answer.outcome.reason}",
                event=answer,
            )
        await expect_unanswered(ims, nonce)
        if not answer or answer.outcome.status != 403:
            ims.finding("the UE did not report the wrong MAC by a REGISTER with an empty response")
    async with ims.step("3", "the UE answers a true challenge"):
        await ims.attempt(Register(), afresh=False)
        await ims.expect_registered()
        await expect_unanswered(ims, nonce)


@case("lab/ims/deregistration", "De-registration", needs=IMS)
async def deregistration(ims: ImsBench) -> None:
    await ims.attach_device()
    async with ims.preamble("the UE registers"):
        await ims.forget_bindings()
        await ims.register()
    async with ims.step("1", "the UE de-registers, and has no binding left"):
        await ims.attempt(Deregister())
        answer = await ims.expect_register()
        while await ims.is_registered():
            if not (later := await ims.next_register()):
                raise Failure(
                    "the UE is still registered",
                    expected="a REGISTER that expires its Contact",
                    received=f"a REGISTER that got {answer.summary} {answer.outcome.reason}",
                    event=answer,
                )
            answer = later
        ims.raise_device_error()


async def challenged(ims: ImsBench) -> tap_pb2.WireEvent:
    async with ims.step("1", "the UE sends REGISTER, and is challenged"):
        await ims.attempt(Register())
        answer = await ims.expect_register()
        if answer.outcome.status == 200:
            raise Inconclusive("the device refreshed an earlier registration, and was not challenged")
        if answer.outcome.status != 401:
            expected, received = "a REGISTER that can be challenged", f"one that got {answer.summary}"
            raise Failure(answer.outcome.reason, expected=expected, received=received, event=answer)
    return answer


async def expect_unanswered(ims: ImsBench, nonce: str) -> None:
    """The registrar judges only the first use of a nonce, and that may come behind other REGISTERs."""
    await ims.wire.sync()
    for event in ims.wire.events:
        for sent in _credentials_in(event):
            if sent.nonce == nonce and (sent.response or sent.auts):
                raise Failure(
                    "the UE answered a challenge whose MAC is wrong",
                    expected="a REGISTER with an empty response and no auts",
                    received=f"a REGISTER with that nonce and {'auts' if sent.auts else 'a response'}",
                    event=event,
                )


def _credentials_in(event: tap_pb2.WireEvent) -> list[Credentials]:
    with suppress(SipError, DigestError):
        if event.summary.startswith("REGISTER "):
            return [Credentials.parse(each) for each in parse(event.payload).fields("Authorization")]
    return []
