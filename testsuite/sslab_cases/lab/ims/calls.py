"""The lab's own cases for a basic call."""

from sslab.protocols.sip import body, sdp
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.message import Message, Response, parse
from sslab_cases.benches.ims import ImsBench
from sslab_devices.actions import Answer, Dial, HangUp
from sslab_runner.catalogue import case
from sslab_runner.verdicts import Failure, Inconclusive

CALLS = ("ims_registration", "calls")


@case("lab/ims/call-originating", "A basic call from the UE", needs=CALLS)
async def originating(ims: ImsBench) -> None:
    ss = await ims.attach_with_far_end()
    async with ims.step("1", "the UE sends INVITE to the number, with an audio offer"):
        await ims.attempt(Dial(ims.far_number))
        call = await ims.expect_call(ss)
        expect_audio(call.invite, "offer")
    async with ims.step("2", "the SS rings and answers, and the UE sends ACK"):
        call.ring()
        call.answer()
        if call.core.ended:
            raise Inconclusive(
                "the call was cancelled, or offers no plain RTP, which is all that the SS takes"
            )
        await ims.within_timeout(call.confirmed(), "ACK")
    async with ims.step("3", "the UE hangs up with BYE"):
        await ims.attempt(HangUp())
        if early := ims.sent_unasked("BYE", call.invite.call_id):
            expected, received = "BYE once the UE is made to hang up", "BYE before that"
            raise Failure("the UE dropped the call", expected=expected, received=received, event=early)
        ims.raise_device_error()
        await ims.within_timeout(call.ended(), "BYE")


@case("lab/ims/call-terminating", "A basic call to the UE", needs=CALLS)
async def terminating(ims: ImsBench) -> None:
    ss = await ims.attach_with_far_end()
    async with ims.step("1", "the SS sends INVITE, and the UE answers with an audio answer"):
        await ims.attempt(Answer())
        ims.raise_device_error()
        call = ss.call(ims.public_identity)
        if not await ims.next_event(
            lambda each: each.received and parse(each.payload).call_id == call.invite.call_id
        ):
            raise Inconclusive("the device did not respond to the INVITE at all")
        final = await ims.within_timeout(call.final(), "200 OK")
        if final.status != 200:
            raise Failure(
                "the UE refused the call", expected="200 OK", received=final.start.partition(" ")[2]
            )
        # SDP in an unreliable response is only a preview, and the 200 has to repeat it.
        reliable = [final, *(each for each in call.provisionals if "RSeq" in each)]
        expect_audio(next((each for each in reliable if each.body), final), "answer")
    async with ims.step("2", "the SS sends BYE, and the UE sends 200 OK"):
        answer = await ims.within_timeout(call.hang_up(), "200 OK")
        if not isinstance(answer, Response):
            raise Inconclusive("the UE ended the call before the SS could")
        if answer.status != 200:
            received = answer.start.partition(" ")[2]
            raise Failure("the UE did not confirm the BYE", expected="200 OK", received=received)


def expect_audio(message: Message, role: str) -> None:
    expected = f"an SDP {role} with audio"
    try:
        descriptions = [
            part.content for part in body.parts(message) if "application/sdp" in part.content_type.lower()
        ]
        media = [kind for description in descriptions for kind in sdp.media_types(description)]
    except SipError as error:
        raise Failure(f"the {role} is malformed", expected=expected, received=str(error)) from None
    if "audio" not in media:
        raise Failure(f"the {role} has no audio", expected=expected, received=", ".join(media) or "no media")
