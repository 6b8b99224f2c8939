"""TS 34.123-1 clause 15: supplementary services."""

from sslab.protocols import rose
from sslab.protocols.gsm.codes import BasicService, ErrorCode, Operation, SsCode
from sslab.protocols.gsm.operations import SsForBs
from sslab_cases.benches.mobile import GsmBench, Mobile
from sslab_cases.messages.gsm_invokes import Invocation
from sslab_cases.procedures.gsm import (
    challenge,
    enquire_status,
    expect_authentication,
    expect_secured,
    expect_u10,
    initial_conditions,
    secure,
)
from sslab_cases.procedures.gsm_operations import (
    answer,
    expect_indication,
    expect_invoke,
    expect_service_request,
    hold_answers,
)
from sslab_runner.catalogue import case
from sslab_runner.verdicts import NotApplicable


@case("34.123-1/15.4.4", "Call forwarding supplementary services, erasure rejected")
async def erasure_rejected(gsm: GsmBench) -> None:
    """Adapted to the GSM A interface, so neither RRC nor integrity protection is tested. A BSC takes one
    CIPHER MODE COMMAND on a connection, and the call has had it: steps 5 and 16 send CM SERVICE ACCEPT, and
    steps 6 and 17 have no message. Step 8 sends teleserviceNotProvisioned, as the procedure says, where its
    table has bearerServiceNotProvisioned. Step 18 expects eraseSS, where its table has registerSS.
    """
    if not (gsm.file.supports("cfb") or gsm.file.supports("cfnrc")):
        raise NotApplicable("the ICS says that the device lacks cfb, cfnrc")
    await initial_conditions(gsm.mobile, in_call=True)
    await hold_answers(gsm.mobile)
    if gsm.file.supports("cfb"):
        await _cfb_for_speech(gsm, gsm.mobile)
    if gsm.file.supports("cfnrc"):
        await _cfnrc_for_all_basic_services(gsm, gsm.mobile)


async def _cfb_for_speech(gsm: GsmBench, ue: Mobile) -> None:
    async with gsm.step("1", "the UE is made to erase CFB for speech"):
        await ue.enter("##67**11#")
    async with gsm.step("2", "CM SERVICE REQUEST"):
        await expect_service_request(ue)
    async with gsm.step("3", "AUTHENTICATION REQUEST"):
        await challenge(ue)
    async with gsm.step("4", "AUTHENTICATION RESPONSE"):
        await expect_authentication(ue)
    async with gsm.step("5", "SECURITY MODE COMMAND"):
        await secure(ue)
    async with gsm.step("6", "SECURITY MODE COMPLETE"):
        await expect_secured(ue)
    async with gsm.step("7", "REGISTER"):
        invoke = await expect_invoke(
            ue, Invocation(Operation.ERASE_SS, SsForBs(SsCode.CFB, BasicService.ALL_SPEECH))
        )
    async with gsm.step("8", "RELEASE COMPLETE with the error teleserviceNotProvisioned"):
        await answer(ue, rose.Error(invoke.id, ErrorCode.TELESERVICE_NOT_PROVISIONED))
    async with gsm.step("9", "the UE provides the user indication"):
        await expect_indication(ue)
    async with gsm.step("10", "STATUS ENQUIRY"):
        enquired = await enquire_status(ue)
    async with gsm.step("11", "STATUS with call state U10"):
        await expect_u10(ue, enquired)


async def _cfnrc_for_all_basic_services(gsm: GsmBench, ue: Mobile) -> None:
    async with gsm.step("12", "the UE is made to erase CFNRc for all basic services"):
        await ue.enter("##62#")
    async with gsm.step("13", "CM SERVICE REQUEST"):
        await expect_service_request(ue)
    async with gsm.step("14", "AUTHENTICATION REQUEST"):
        await challenge(ue)
    async with gsm.step("15", "AUTHENTICATION RESPONSE"):
        await expect_authentication(ue)
    async with gsm.step("16", "SECURITY MODE COMMAND"):
        await secure(ue)
    async with gsm.step("17", "SECURITY MODE COMPLETE"):
        await expect_secured(ue)
    async with gsm.step("18", "REGISTER"):
        invoke = await expect_invoke(ue, Invocation(Operation.ERASE_SS, SsForBs(SsCode.CFNRC)))
    async with gsm.step("19", "RELEASE COMPLETE with the invoke problem resource limitation"):
        await answer(ue, rose.Reject(invoke.id, rose.Problem.INVOKE, rose.RESOURCE_LIMITATION))
    async with gsm.step("20", "the UE provides the user indication"):
        await expect_indication(ue)
    async with gsm.step("21", "STATUS ENQUIRY"):
        enquired = await enquire_status(ue)
    async with gsm.step("22", "STATUS with call state U10"):
        await expect_u10(ue, enquired)
