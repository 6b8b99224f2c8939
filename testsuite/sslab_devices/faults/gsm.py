"""The mistakes and habits that the reference mobile can be given.

Each mistake shows that a check of a case can fail, and each habit that a case asks no more than its text.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from sslab.errors import UsageError
from sslab.protocols import rose
from sslab.protocols.gsm import cc, l3, mm, mmi, rr, ss
from sslab.protocols.gsm.codes import BasicService, Operation, SsCode
from sslab.protocols.gsm.message import TI_FLAG, Message
from sslab.protocols.gsm.operations import RegisterSs, SsForBs, Ussd

if TYPE_CHECKING:
    from sslab_devices.reference.gsm.mobile import Mobile

M = TypeVar("M", bound=Message)
Sent = Callable[[Message, "Mobile"], list[Message | bytes]]
Heard = Callable[[Message, "Mobile"], None]
Edit = Callable[[mmi.Request], mmi.Request]


@dataclass(frozen=True)
class Fault:
    description: str
    sent: Sent = lambda message, mobile: [message]
    """What goes out in a message's place."""
    heard: Heard = lambda message, mobile: None
    """Runs after the mobile has dealt with a message."""
    request: Edit = lambda request: request
    shown: Callable[[str], str] = lambda text: text
    ignores: Callable[[int | None], bool] = lambda service_type: False
    gsm_sim: bool = False


def chosen(names: Collection[str]) -> list[Fault]:
    for name in names:
        if name not in FAULTS:
            raise UsageError(f"the reference mobile has no fault {name}")
    return [FAULTS[name] for name in names]


def _instead(kind: type[M], change: Callable[[M], list[Message | bytes]], *, in_call: bool = False) -> Sent:
    """`in_call` spares the messages that set the call up."""
    return lambda message, mobile: (
        change(message) if isinstance(message, kind) and (mobile.in_call or not in_call) else [message]
    )


def _changed(kind: type[Message], *, in_call: bool = False, **values: Any) -> Sent:
    return _instead(kind, lambda message: [replace(message, **values)], in_call=in_call)


def _withheld(kind: type[Message], *, in_call: bool = False) -> Sent:
    return _instead(kind, lambda message: [], in_call=in_call)


def _on(kind: type[Message], react: Callable[[Mobile], None]) -> Heard:
    return lambda message, mobile: react(mobile) if isinstance(message, kind) else None


def _service_type(other: int) -> Sent:
    return _instead(
        mm.CmServiceRequest,
        lambda m: [replace(m, service_type=other) if m.service_type == mm.SUPPLEMENTARY_SERVICE else m],
    )


def _component(kind: type[ss.Register | ss.Facility], change: Callable[[Any], bytes]) -> Sent:
    return _instead(kind, lambda m: [replace(m, facility=change(rose.read(m.facility)[0]))])


def _argument(kinds: tuple[type[Any], ...] = (SsForBs, RegisterSs), **values: Any) -> Edit:
    def edit(request: mmi.Request) -> mmi.Request:
        argument: Any = request.argument
        return replace(request, argument=replace(argument, **values)) if type(argument) in kinds else request

    return edit


def _speech_as(service: BasicService | None) -> Edit:
    return lambda request: (
        _argument(basic_service=service)(request)
        if getattr(request.argument, "basic_service", None) == BasicService.ALL_SPEECH
        else request
    )


def _registers_cfnrc(request: mmi.Request) -> mmi.Request:
    erases = request == mmi.Request(Operation.ERASE_SS, SsForBs(SsCode.CFNRC))
    return mmi.Request(Operation.REGISTER_SS, RegisterSs(SsCode.CFNRC)) if erases else request


def _deactivates(request: mmi.Request) -> mmi.Request:
    erases = request.operation == Operation.ERASE_SS
    return replace(request, operation=Operation.DEACTIVATE_SS) if erases else request


def _status_with(cause: bytes) -> Sent:
    def coded(status: cc.Status) -> list[Message | bytes]:
        data = l3.encode(status, uplink=True)
        return [data[:2] + bytes([len(cause)]) + cause + data[-1:]]

    return _instead(cc.Status, coded)


def _forget_call(mobile: Mobile) -> None:
    mobile.call.state = cc.State.NULL


def _jump_sqn(mobile: Mobile) -> None:
    mobile.usim.sqn += 1 << 20


def _hurry(message: Message, mobile: Mobile) -> list[Message | bytes]:
    if isinstance(message, mm.AuthenticationResponse) and mobile.in_call:
        mobile.grant()
    return [message]


def _volunteer_status(mobile: Mobile) -> None:
    mobile.send(cc.Status(0, cc.RESPONSE_TO_STATUS_ENQUIRY, mobile.call.state))


_MISTAKES = {
    "gsm_idle": Fault("does nothing on GSM", ignores=lambda service_type: True),
    "gsm_never_dials": Fault("places no call", ignores=lambda service_type: service_type == mm.CALL),
    "mmi_ignored": Fault(
        "does nothing with a code", ignores=lambda service_type: service_type == mm.SUPPLEMENTARY_SERVICE
    ),
    "gsm_wrong_res": Fault(
        "answers every challenge wrongly", _changed(mm.AuthenticationResponse, res=bytes(8))
    ),
    "cipher_unconfirmed": Fault("sends no CIPHERING MODE COMPLETE", _withheld(rr.CipheringModeComplete)),
    "ss_as_call": Fault("asks for a call in place of a supplementary service", _service_type(mm.CALL)),
    "ss_as_sms": Fault("asks for the short message service instead", _service_type(mm.SHORT_MESSAGE)),
    "ss_wrong_res": Fault(
        "answers a challenge in a call wrongly",
        _changed(mm.AuthenticationResponse, in_call=True, res=bytes(8)),
    ),
    "ss_no_res": Fault("ignores a challenge in a call", _withheld(mm.AuthenticationResponse, in_call=True)),
    "ss_mac_failure": Fault(
        "refuses a challenge in a call",
        _instead(
            mm.AuthenticationResponse, lambda m: [mm.AuthenticationFailure(mm.MAC_FAILURE)], in_call=True
        ),
    ),
    "ss_unaccepted": Fault("sends REGISTER in a call before it has authenticated", _hurry),
    "ss_no_register": Fault("sends no REGISTER", _withheld(ss.Register)),
    "ss_ti_flag": Fault("sends REGISTER with the network's TI flag", _changed(ss.Register, ti=TI_FLAG)),
    "ss_broken_facility": Fault("cuts the invoke short", _component(ss.Register, lambda c: bytes(c)[:-1])),
    "ss_two_invokes": Fault("invokes twice", _component(ss.Register, lambda c: bytes(c) * 2)),
    "ss_result": Fault(
        "sends a result in place of the invoke", _component(ss.Register, lambda c: bytes(rose.Result(c.id)))
    ),
    "ss_linked": Fault(
        "links its invoke to another", _component(ss.Register, lambda c: bytes(replace(c, linked_id=9)))
    ),
    "ss_no_argument": Fault(
        "invokes with no argument", _component(ss.Register, lambda c: bytes(replace(c, argument=b"")))
    ),
    "ss_registers_cfnrc": Fault("sends registerSS to erase CFNRc", request=_registers_cfnrc),
    "ss_deactivates": Fault("sends deactivateSS to erase", request=_deactivates),
    "ss_other_code": Fault("always names all forwarding", request=_argument(ss_code=SsCode.ALL_FORWARDING)),
    "ss_no_basic_service": Fault("leaves out the basic service for speech", request=_speech_as(None)),
    "ss_bearer_service": Fault("names speech as a bearer service", request=_speech_as(BasicService(0x8210))),
    "ss_always_fax": Fault("always names facsimile", request=_argument(basic_service=BasicService.ALL_FAX)),
    "ss_other_number": Fault("registers another number", request=_argument((RegisterSs,), number="+1555")),
    "ss_no_time": Fault("leaves out the no reply time", request=_argument((RegisterSs,), no_reply_time=None)),
    "ussd_other_text": Fault("sends another USSD string", request=_argument((Ussd,), string=b"1")),
    "password_wrong": Fault(
        "gives another password", request=lambda r: replace(r, passwords=("9999",) * len(r.passwords))
    ),
    "password_withheld": Fault("does not answer getPassword", _withheld(ss.Facility)),
    "password_other_id": Fault(
        "answers getPassword with another invoke id",
        _component(ss.Facility, lambda c: bytes(replace(c, id=c.id ^ 0x40))),
    ),
    "password_other_ti": Fault("answers getPassword in another transaction", _changed(ss.Facility, ti=5)),
    "no_indication": Fault("shows its user nothing", shown=lambda text: ""),
    "drops_call": Fault(
        "hangs up when the transaction is released", heard=_on(ss.ReleaseComplete, lambda m: m.call.hang_up())
    ),
    "forgets_call": Fault(
        "takes the transaction's RELEASE COMPLETE for the call's", heard=_on(ss.ReleaseComplete, _forget_call)
    ),
    "status_withheld": Fault("ignores STATUS ENQUIRY", _withheld(cc.Status)),
    "status_unasked": Fault("sends STATUS after REGISTER", heard=_on(mm.CmServiceAccept, _volunteer_status)),
    "status_other_state": Fault("reports U4", _changed(cc.Status, state=cc.State.CALL_DELIVERED)),
    "status_other_cause": Fault("gives cause 98", _changed(cc.Status, cause=cc.INCOMPATIBLE_WITH_STATE)),
    "status_other_ti": Fault("reports on another transaction", _changed(cc.Status, ti=5)),
    "status_malformed": Fault("sends STATUS with an empty cause", _status_with(b"")),
    "paging_ignored": Fault("does not answer paging", _withheld(rr.PagingResponse)),
    "call_unconfirmed": Fault("sends no CALL CONFIRMED", _withheld(cc.CallConfirmed)),
    "call_other_ti": Fault("confirms a call in another transaction", _changed(cc.CallConfirmed, ti=13)),
    "call_unanswered": Fault("sends no CONNECT", _withheld(cc.Connect)),
    "disconnect_withheld": Fault("sends no DISCONNECT", _withheld(cc.Disconnect)),
    "release_unanswered": Fault("does not complete a call's release", _withheld(cc.ReleaseComplete)),
}
TOLERATED = {
    "gsm_sim": Fault("has a GSM SIM, which answers with SRES", gsm_sim=True),
    "sqn_jumps": Fault("has to resynchronise after CONNECT", heard=_on(cc.Connect, _jump_sqn)),
    "ss_telephony": Fault("names speech as teleservice 0x11", request=_speech_as(BasicService.TELEPHONY)),
    "ss_phase_1": Fault("sends no SS version", _changed(ss.Register, version=None)),
    "status_odd_cause": Fault("announces an octet 3a that its cause lacks", _status_with(b"\x61\x9e")),
    "never_alerts": Fault("answers without ALERTING", _withheld(cc.Alerting)),
}
FAULTS = _MISTAKES | TOLERATED
