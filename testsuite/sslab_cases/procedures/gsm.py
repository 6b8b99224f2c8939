"""The exchanges that the GSM cases are made of, each fit to be a step."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from sslab.net.rpc import Code, RpcError
from sslab.protocols import rose
from sslab.protocols.gsm import bssap, cc, mm, operations, ss
from sslab.protocols.gsm.codes import Operation
from sslab.protocols.gsm.errors import CodingError
from sslab.protocols.gsm.message import TI_FLAG
from sslab.text import printable
from sslab.v1 import msc_pb2
from sslab.v1.xcap_pb2 import GetDocumentRequest, PutDocumentRequest
from sslab_cases.benches.mobile import MobileBench
from sslab_cases.messages.gsm_invokes import Wanted
from sslab_devices.actions import DeviceError, Mmi
from sslab_runner.verdicts import Failure, Inconclusive, NotApplicable

HOLD_SECONDS = 3600
"""The case ends the hold itself. After a run that was killed, the next case does."""
ADAPTED = "adapted to the A interface"
_SERVICE_TYPES = {mm.CALL: "a call", mm.EMERGENCY_CALL: "an emergency call", mm.SHORT_MESSAGE: "SMS"}


class GsmBench(MobileBench):
    ics_keys: ClassVar[Sequence[str]] = ("cfb", "cfnrc")

    _ss_ti = 0
    _answered_in_time = True
    _answer_refuses = False
    """Whether whoever drives the device was still there to see the network's answer."""
    _unobserved: Inconclusive | None = None

    async def initial_conditions(self, *, in_call: bool) -> None:
        if self.outside:
            await self.release_answers()
        async with self.preamble("the UE registers" + (", and sets up a call to U10" if in_call else "")):
            await self.register()
            if in_call:
                await self.call_to_u10()

    async def serve(self, document: bytes) -> None:
        """Loads the initial document. An outside device's own comes back after the case."""
        if self.outside:
            self.exits.push_async_callback(self._store, await self.document())
        await self._store(document)

    async def document(self) -> bytes:
        stored = await self.lab.documents.GetDocument(GetDocumentRequest(subscriber=self.name))
        return bytes(stored.content)

    async def reset_password(self) -> None:
        await self.msc.ResetPassword(msc_pb2.ResetPasswordRequest(subscriber=self.name))

    async def hold_answers(self) -> None:
        """From now on the case answers the mobile's operations, and not the MSC."""
        self.exits.push_async_callback(self.release_answers)
        await self.msc.HoldAnswers(msc_pb2.HoldAnswersRequest(subscriber=self.name, seconds=HOLD_SECONDS))

    async def release_answers(self) -> None:
        await self.msc.ReleaseAnswers(msc_pb2.ReleaseAnswersRequest(subscriber=self.name))

    async def enter(self, code: str) -> None:
        await self.begin(Mmi(code))

    async def expect_service_request(self) -> None:
        expected = 'CM SERVICE REQUEST with service type 8, "supplementary service activation"'
        await self.let_location_update_pass()
        kind = (await self.expect(mm.CmServiceRequest, expected, opening=True)).service_type
        if kind != mm.SUPPLEMENTARY_SERVICE:
            meaning = f", {_SERVICE_TYPES[kind]}" if kind in _SERVICE_TYPES else ""
            raise self.wrong(expected, f"CM SERVICE REQUEST with service type {kind}{meaning}")

    async def challenge(self) -> None:
        await self.network_sends(mm.AuthenticationRequest)

    async def expect_authentication(self) -> None:
        """The MSC has the key, so its next message says whether the response is right."""
        upcoming = await self.peek("AUTHENTICATION RESPONSE")
        if isinstance(upcoming, mm.AuthenticationFailure) and upcoming.cause == mm.SYNCH_FAILURE:
            await self.expect(mm.AuthenticationFailure)
            await self.challenge()
            self.finding("the mobile resynchronised its sequence number, and was challenged again")
        await self.expect(mm.AuthenticationResponse)
        verdict = await self.network_decides(bssap.CipherModeCommand, mm.CmServiceAccept)
        if verdict and isinstance(verdict.message, mm.AuthenticationReject):
            raise self.wrong("AUTHENTICATION RESPONSE with the SIM's response", "another response")

    async def secure(self) -> bool:
        """Whether ciphering was started, which a BSC allows once on a connection."""
        kinds: tuple[type[object], ...] = (bssap.CipherModeCommand, mm.CmServiceAccept)
        started = isinstance(await self.network_sends(*kinds), bssap.CipherModeCommand)
        self.detail(
            f"{ADAPTED}: CIPHER MODE COMMAND"
            if started
            else f"{ADAPTED}: CM SERVICE ACCEPT, since the connection has had its CIPHER MODE COMMAND"
        )
        return started

    async def expect_secured(self, started: bool) -> None:
        if not started:
            self.detail(f"{ADAPTED}: no message, as CM SERVICE ACCEPT has no reply")
        elif isinstance(await self.peek("CIPHER MODE COMPLETE"), bssap.CipherModeReject):
            await self.expect(bssap.CipherModeReject)
            self.detail(f"{ADAPTED}: no ciphering, which the BSC refused before it reached the mobile")
        else:
            await self.expect(bssap.CipherModeComplete)
            self.detail(f"{ADAPTED}: CIPHER MODE COMPLETE")

    async def expect_security(self) -> None:
        """Authentication and ciphering, for a case that does not number their messages."""
        await self.challenge()
        await self.expect_authentication()
        await self.expect_secured(await self.secure())

    async def expect_invoke(self, wanted: Wanted) -> rose.Invoke:
        register = await self.expect(ss.Register, f"REGISTER with {wanted}")
        if register.ti & TI_FLAG:
            raise self.wrong("REGISTER with TI flag 0", "REGISTER with TI flag 1")
        self._ss_ti = register.ti
        components = self._components(register.facility, str(wanted))
        if received := wanted.mismatch(components):
            raise self.wrong(str(wanted), received)
        self.detail(str(wanted))
        return next(each for each in components if isinstance(each, rose.Invoke))

    async def expect_password(self, question: rose.Invoke, digits: str) -> None:
        expected = f"the result of getPassword for invoke {question.id}, with the password that was entered"
        facility = await self.expect(ss.Facility, f"FACILITY with {expected}")
        if facility.ti != self._ss_ti:
            raise self.wrong(f"FACILITY with TI {self._ss_ti}", f"FACILITY with TI {facility.ti}")
        match self._components(facility.facility, expected):
            case [rose.Result(question.id, Operation.GET_PASSWORD, result)]:
                try:
                    password = operations.decode_result(Operation.GET_PASSWORD, result)
                except CodingError as error:
                    raise self.wrong(expected, f"a result that cannot be read: {error}") from None
                if password != operations.Password(digits):
                    raise self.wrong(expected, "another password")
            case others:
                names = (f"a {type(each).__name__} for invoke {each.id}" for each in others)
                raise self.wrong(expected, ", ".join(names) or "no component")

    async def answer(self, component: rose.Component) -> None:
        """An invoke goes in FACILITY, and anything else in RELEASE COMPLETE."""
        keep_open = isinstance(component, rose.Invoke)
        self._answered_in_time = self.still_acting
        self._answer_refuses = isinstance(component, rose.Error | rose.Reject)
        try:
            await self.msc.Answer(
                msc_pb2.AnswerRequest(subscriber=self.name, facility=bytes(component), keep_open=keep_open)
            )
        except RpcError as error:
            if error.code != Code.FAILED_PRECONDITION:
                raise
            await self.wire.sync()
            if self.transcript.unread():
                raise self.unexpected("that the mobile waits for the network's answer") from None
            raise Inconclusive("the transaction had ended before the case could answer") from None
        await self.wire.sync()
        await self.network_sends(ss.Facility if keep_open else ss.ReleaseComplete)

    async def indication(self, number: str) -> None:
        """A step of its own: where it cannot be observed the case goes on, and `conclude` ends it."""
        try:
            async with self.step(number, "the UE provides the user indication"):
                await self._expect_indication()
        except Inconclusive as unobserved:
            self.steps[-1].verdict, self.steps[-1].detail = unobserved.verdict, unobserved.reason
            self._unobserved = unobserved

    def conclude(self) -> None:
        if self._unobserved:
            raise self._unobserved

    async def enquire_status(self) -> bool:
        """False if the call is gone, which fails the step that expects STATUS."""
        try:
            await self.msc.EnquireStatus(msc_pb2.EnquireStatusRequest(subscriber=self.name))
        except RpcError as error:
            if error.code != Code.FAILED_PRECONDITION:
                raise
            self.detail("not sent: the call had ended")
            return False
        await self.wire.sync()
        await self.network_sends(cc.StatusEnquiry)
        return True

    async def expect_u10(self, enquired: bool) -> None:
        wanted = cc.Status(self.call_ti, cc.RESPONSE_TO_STATUS_ENQUIRY, cc.State.ACTIVE)
        await self.wire.sync()
        if not enquired and not self.transcript.unread():
            raise Failure(
                "the call has ended", expected=_status(wanted), received="the loss of the connection"
            )
        status = await self.expect(cc.Status, _status(wanted))
        if replace(status, ti=wanted.ti) != wanted:
            raise self.wrong(_status(wanted), _status(status))
        if status.ti != wanted.ti:
            raise self.wrong(f"STATUS with the call's TI, {wanted.ti}", f"STATUS with TI {status.ti}")

    async def _expect_indication(self) -> None:
        try:
            shown = (await self.done()).strip()
        except (DeviceError, NotApplicable) as trouble:
            await self.wire.sync()
            if self.transcript.unread():  # A later step reports that message.
                raise Inconclusive(f"the user indication was not observed: {trouble}") from None
            raise
        if not (shown or self.device.says_when_done):
            raise Inconclusive("the user indication was not observed: no operator reported one")
        pattern = self.file.ixit.indication
        if self._answer_refuses and self.file.control and self.file.control.at:
            pattern = pattern or "ERROR"  # A modem's OK tells its user that the operation succeeded.
        expected = f"an indication that matches {pattern}" if pattern else "an indication"
        if not shown:
            raise Failure("the device showed its user no indication", expected=expected, received="nothing")
        if pattern and not re.search(pattern, shown):
            raise Failure("the indication does not match ixit.indication", expected=expected, received=shown)
        if not self._answered_in_time:
            self.finding("the indication was reported before the network had answered")
        self.detail(f"it showed: {printable(shown, 200)}")

    async def _store(self, document: bytes) -> None:
        await self.lab.documents.PutDocument(PutDocumentRequest(subscriber=self.name, content=document))

    def _components(self, facility: bytes, expected: str) -> list[rose.Component]:
        try:
            return rose.read(facility)
        except rose.RoseError as error:
            raise self.wrong(expected, f"a Facility in which {error}") from None


def _status(status: cc.Status) -> str:
    return f"STATUS with cause {status.cause} and call state U{status.state:d}"
