"""Prompts the operator on the lab's web page."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress

import grpc
from opentelemetry import trace

from sslab.config.wiring import Address
from sslab.errors import LabError
from sslab.net.access import Access
from sslab.text import printable
from sslab.v1 import operator_pb2 as pb
from sslab.v1.device_pb2 import PerformResponse
from sslab.v1.operator_pb2_grpc import OperatorServiceStub

POLL = 0.2


class WebDesk:
    def __init__(
        self, lab: grpc.aio.Channel, web: Address, timeout: float, tell: Callable[[str], None]
    ) -> None:
        self._prompts = OperatorServiceStub(lab)
        self._desk = secrets.token_hex(16)
        self._url = (
            f"{'https' if Access.from_environment().authority else 'http'}://{web}/operator/{self._desk}"
        )
        self._timeout = timeout
        self._tell = tell

    async def ask(self, prompt: str, *, wants_indication: bool) -> PerformResponse:
        """The page always has a field for what the device showed."""
        put = await self._prompts.PutPrompt(
            pb.PutPromptRequest(desk=self._desk, text=printable(prompt), seconds=self._timeout)
        )
        try:
            self._tell(f">>> {printable(prompt)}\n    Reply at {self._url}")
            return await self._reply(pb.GetReplyRequest(id=put.id))
        finally:
            with suppress(LabError):
                await self._prompts.DeletePrompt(pb.DeletePromptRequest(id=put.id), timeout=1)

    async def _reply(self, request: pb.GetReplyRequest) -> PerformResponse:
        with trace.use_span(trace.INVALID_SPAN):  # The polls would bury the case's trace.
            while not (answer := await self._prompts.GetReply(request)).HasField("reply"):
                await asyncio.sleep(POLL)
        return answer.reply
