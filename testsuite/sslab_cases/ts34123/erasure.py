"""TS 34.123-1 clause 15: supplementary services."""

from sslab.protocols import rose
from sslab.protocols.gsm.codes import BasicService, ErrorCode, Operation, SsCode
from sslab.protocols.gsm.operations import SsForBs
from sslab_cases.messages.gsm_invokes import Wanted
from sslab_cases.procedures.gsm import GsmBench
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
    await gsm.initial_conditions(in_call=True)
    await gsm.hold_answers()
    if gsm.file.supports("cfb"):
        await _cfb_for_speech(gsm)
    if gsm.file.supports("cfnrc"):
        await _cfnrc_for_all_basic_services(gsm)
    gsm.conclude()


async def _cfb_for_speech(gsm: GsmBench) -> None:
    async with gsm.step("1", "the UE is made to erase CFB for speech"):
        await gsm.enter("##67**11#")
    async with gsm.step("2", "CM SERVICE REQUEST"):
        await gsm.expect_service_request()
    async with gsm.step("3", "AUTHENTICATION REQUEST"):
        await gsm.challenge()
    async with gsm.step("4", "AUTHENTICATION RESPONSE"):
        await gsm.expect_authentication()
    async with gsm.step("5", "SECURITY MODE COMMAND"):
        started = await gsm.secure()
    async with gsm.step("6", "SECURITY MODE COMPLETE"):
        await gsm.expect_secured(started)
    async with gsm.step("7", "REGISTER"):
        invoke = await gsm.expect_invoke(
            Wanted(Operation.ERASE_SS, SsForBs(SsCode.CFB, BasicService.ALL_SPEECH))
        )
    async with gsm.step("8", "RELEASE COMPLETE with the error teleserviceNotProvisioned"):
        await gsm.answer(rose.Error(invoke.id, ErrorCode.TELESERVICE_NOT_PROVISIONED))
    await gsm.indication("9")
    async with gsm.step("10", "STATUS ENQUIRY"):
        enquired = await gsm.enquire_status()
    async with gsm.step("11", "STATUS with call state U10"):
        await gsm.expect_u10(enquired)


async def _cfnrc_for_all_basic_services(gsm: GsmBench) -> None:
    async with gsm.step("12", "the UE is made to erase CFNRc for all basic services"):
        await gsm.enter("##62#")
    async with gsm.step("13", "CM SERVICE REQUEST"):
        await gsm.expect_service_request()
    async with gsm.step("14", "AUTHENTICATION REQUEST"):
        await gsm.challenge()
    async with gsm.step("15", "AUTHENTICATION RESPONSE"):
        await gsm.expect_authentication()
    async with gsm.step("16", "SECURITY MODE COMMAND"):
        started = await gsm.secure()
    async with gsm.step("17", "SECURITY MODE COMPLETE"):
        await gsm.expect_secured(started)
    async with gsm.step("18", "REGISTER"):
        invoke = await gsm.expect_invoke(Wanted(Operation.ERASE_SS, SsForBs(SsCode.CFNRC)))
    async with gsm.step("19", "RELEASE COMPLETE with the invoke problem resource limitation"):
        await gsm.answer(rose.Reject(invoke.id, rose.Problem.INVOKE, rose.RESOURCE_LIMITATION))
    await gsm.indication("20")
    async with gsm.step("21", "STATUS ENQUIRY"):
        enquired = await gsm.enquire_status()
    async with gsm.step("22", "STATUS with call state U10"):
        await gsm.expect_u10(enquired)
