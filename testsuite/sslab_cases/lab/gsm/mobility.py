"""lab/gsm: what the supplementary services stand on."""

from sslab.protocols.gsm import cc, mm, rr
from sslab.protocols.gsm.message import TI_FLAG, Transactional
from sslab.v1.msc_pb2 import CallMobileRequest
from sslab_cases.procedures.gsm import GsmBench
from sslab_devices.actions import GSM, Answer, HangUp, Register
from sslab_runner.catalogue import case

CALLER = "+15550199"


@case("lab/gsm/location-update", "Location update with authentication and ciphering")
async def location_update(gsm: GsmBench) -> None:
    """The device must attach anew, even if it is attached."""
    async with gsm.step("1", "the UE is made to register, and sends LOCATION UPDATING REQUEST"):
        await gsm.begin(Register(GSM), afresh=True)
        await gsm.expect(mm.LocationUpdatingRequest, opening=True)
    async with gsm.step("2", "the UE authenticates, and starts ciphering"):
        await gsm.expect_security()
    async with gsm.step("3", "LOCATION UPDATING ACCEPT"):
        await gsm.network_sends(mm.LocationUpdatingAccept)
        await gsm.done()


@case("lab/gsm/paged-call", "A call to an idle mobile", needs="calls")
async def paged_call(gsm: GsmBench) -> None:
    await gsm.initial_conditions(in_call=False)
    await gsm.until_idle()

    async with gsm.step("1", "the UE is paged, and sends PAGING RESPONSE"):
        await gsm.begin(Answer(), afresh=True)
        await gsm.done()
        await gsm.msc.CallMobile(CallMobileRequest(subscriber=gsm.name, calling_number=CALLER))
        await gsm.expect(rr.PagingResponse)
    async with gsm.step("2", "the UE authenticates, and starts ciphering"):
        await gsm.expect_security()
    async with gsm.step("3", "SETUP gets CALL CONFIRMED"):
        gsm.call_ti = (await gsm.network_sends(cc.Setup)).ti ^ TI_FLAG
        await _expect_in_call(gsm, cc.CallConfirmed)
    async with gsm.step("4", "the UE answers with CONNECT, with or without ALERTING"):
        if isinstance(await gsm.peek("CONNECT"), cc.Alerting):
            await _expect_in_call(gsm, cc.Alerting)
        await _expect_in_call(gsm, cc.Connect)
        await gsm.network_sends(cc.ConnectAcknowledge)
    async with gsm.step("5", "STATUS ENQUIRY finds the call in U10"):
        await gsm.expect_u10(await gsm.enquire_status())
    async with gsm.step("6", "the UE is made to hang up, and sends DISCONNECT"):
        await gsm.begin(HangUp())
        await _expect_in_call(gsm, cc.Disconnect)
    async with gsm.step("7", "RELEASE gets RELEASE COMPLETE"):
        await gsm.network_sends(cc.Release)
        await _expect_in_call(gsm, cc.ReleaseComplete)
        await gsm.done()


async def _expect_in_call(gsm: GsmBench, kind: type[Transactional]) -> None:
    if (ti := (await gsm.expect(kind)).ti) != gsm.call_ti:
        raise gsm.wrong(f"{gsm.last} with the call's TI, {gsm.call_ti}", f"{gsm.last} with TI {ti}")
