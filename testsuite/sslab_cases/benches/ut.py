"""The generic procedure of TS 34.229-1 C.29.1 and TS 34.229-5 A.21, as steps that a case can name."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import ClassVar

from sslab.v1 import tap_pb2
from sslab.v1.tap_pb2 import WireEvent
from sslab.v1.xcap_pb2 import GetDocumentRequest, PutDocumentRequest
from sslab_cases.benches.ims import ImsBench
from sslab_cases.messages.simservs import rules
from sslab_cases.messages.simservs.expectations import Activation, Judge, Off, Wanted
from sslab_cases.messages.simservs.rules import Condition
from sslab_devices.actions import Activate, Deactivate
from sslab_runner.verdicts import Failure, Inconclusive, NotApplicable

# How long a device that cannot say "done" must be silent after activating, and after deactivating.
SILENCE = {Activate: 20.0, Deactivate: 10.0}


class UtBench(ImsBench):
    services: ClassVar[Sequence[str]] = ("xcap", "bsf", "cscf")
    needs = ("ut",)
    shows_document = True

    @property
    def watched(self) -> Sequence[str]:
        """A lab of the Ut services alone has no CSCF. Only an outside UE that registers must have one."""
        needed = self.lab.has_port("sip") or (self.outside and self.file.supports("ims_registration"))
        return [each for each in self.services if needed or each != "cscf"]

    async def set_up(self) -> None:
        await self.attach_device()
        await self.prepare(self.file.ixit.target_uri or f"sip:+15550199@{self.lab.about.domain}")
        if "cscf" not in self.watched and self.file.supports("ims_registration"):
            self.finding("the lab runs no CSCF, so the case went on without IMS registration")
        elif self.file.supports("ims_registration"):
            async with self.preamble("the UE registers"):
                try:
                    await self.register()
                except NotApplicable:
                    self.finding("the device cannot register with the IMS, so the case went on without")

    async def prepare(self, target: str) -> None:
        self.target = target
        """px_XCAP_TargetUri"""
        self._judge = Judge(self.lab.about.domain, self.finding)
        self._answers: list[WireEvent] = []
        """The lab's responses to the device since it was last asked to act."""
        if self.outside:
            self.exits.push_async_callback(self._store, await self._document())

    async def serve(self, *services: str) -> None:
        """Loads the initial document. An outside device's own document comes back after the case."""
        await self._store(rules.document(*services))

    async def ask(self, action: Activate | Deactivate) -> None:
        """Has the device act, and checks that it authenticates."""
        if isinstance(action, Activate):
            action = replace(action, target=action.target or self.target)
        await self.attempt(action)
        since = self._seen
        if not self.device.says_when_done and not self._device_error:
            await self._until_silent(since, self.file.ixit.silence or SILENCE[type(action)])
        await self.wire.sync()
        seen = [each for each in self.wire.events[since:] if each.protocol == tap_pb2.PROTOCOL_HTTP]
        answers = sorted((each for each in seen if not each.received), key=lambda each: each.time_unix_nano)
        self._answers = [each for each in answers if each.subscriber]
        self._check_authentication()
        if self._device_error and not self._refused_write():
            raise self._device_error
        # A device that activated, and says that it has deactivated, is judged by its document.
        if not self._answers and (isinstance(action, Activate) or not self.device.says_when_done):
            strays = f"; a request for an unknown user got: {answers[-1].outcome.reason}" if answers else ""
            raise Inconclusive(f"the device sent no request for {self.subscriber.name}{strays}")

    async def expect_rule(
        self,
        service: str,
        *,
        when: Condition | None,
        allow: bool | None = None,
        forward_to: str | None = None,
        notify_caller: bool | None = None,
        beside: Condition | None = None,
    ) -> Activation:
        """One live rule and no other, but for one with the condition `beside`."""
        async with self.judging() as document:
            wanted = Wanted(when, allow, forward_to, notify_caller)
            return self._judge.activated(document, service, [[wanted]], beside)

    async def expect_either(self, service: str, *options: Sequence[Wanted]) -> Activation:
        async with self.judging() as document:
            return self._judge.activated(document, service, options)

    async def expect_off(self, activation: Activation, *, by: Off, intact: bool = False) -> None:
        async with self.judging() as document:
            self._judge.deactivated(document, activation, by, intact=intact)

    def _check_authentication(self) -> None:
        """The device's last credentials must hold. Earlier mistakes that it mended are findings."""
        refused = accepted = None
        for answer in self._answers:
            if answer.outcome.authentication == tap_pb2.AUTHENTICATION_REFUSED:
                refused = answer
            elif (
                answer.outcome.authentication == tap_pb2.AUTHENTICATION_ACCEPTED and answer.service == "xcap"
            ):
                if refused:
                    self.finding(f"credentials were refused before others held: {refused.outcome.reason}")
                refused, accepted = None, answer
        expected = "a request with valid Digest or GBA credentials"
        if refused:
            received = f"{refused.outcome.method} with credentials that the {refused.service} service refused"
            raise Failure(
                refused.outcome.reason, expected=expected, received=received, event=self._request(refused)
            )
        if self._answers and not accepted and not self._device_error:
            last = self._answers[-1]
            raise Failure(
                "the device never authenticated to the XCAP server",
                expected=expected,
                received=f"nothing after {last.summary} from {last.service}: {last.outcome.reason}",
                event=last,
            )

    @asynccontextmanager
    async def judging(self) -> AsyncIterator[bytes]:
        """Yields the stored document, and ties the verdict on it to the requests that made it."""
        writes = self._writes()
        try:
            yield await self._document()
        except Failure as failure:
            if refused := self._refused_write():
                outcome = refused.outcome
                failure.reason += f"; its {outcome.method} got {outcome.status}: {outcome.reason}"
            elif not writes:
                failure.reason += "; the device sent no PUT or DELETE"
            failure.event = self._request(writes[-1]) if writes else None
            raise
        self.raise_device_error()
        if not any(write.outcome.status < 300 for write in writes):
            raise Inconclusive("the document changed, but not by a request of the device")

    def _writes(self) -> list[WireEvent]:
        return [
            each
            for each in self._answers
            if each.outcome.method in ("PUT", "DELETE") and each.outcome.status != 401
        ]

    def _refused_write(self) -> WireEvent | None:
        return next((each for each in self._writes()[-1:] if each.outcome.status >= 400), None)

    def _request(self, answer: WireEvent) -> WireEvent:
        """A service reports a request and its response together."""
        position = next(i for i, event in enumerate(self.wire.events) if event is answer)
        return self.wire.events[position - 1]

    async def _until_silent(self, since: int, silence: float) -> None:
        timeout = self.device_timeout
        while await self.wire.wait(
            lambda each: each.protocol == tap_pb2.PROTOCOL_HTTP, since=since, timeout=timeout
        ):
            since, timeout = len(self.wire.events), silence

    async def _document(self) -> bytes:
        return (
            await self.lab.documents.GetDocument(GetDocumentRequest(subscriber=self.subscriber.name))
        ).content

    async def _store(self, content: bytes) -> None:
        await self.lab.documents.PutDocument(
            PutDocumentRequest(subscriber=self.subscriber.name, content=content)
        )
