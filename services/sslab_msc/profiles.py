"""The subscribers' simservs documents, which the XCAP server owns."""

from collections.abc import Callable
from typing import TypeVar

import grpc

from sslab.net.rpc import Code, RpcError
from sslab.protocols.gsm.codes import ErrorCode
from sslab.v1.xcap_pb2 import GetDocumentRequest, GetDocumentResponse, PutDocumentRequest
from sslab.v1.xcap_pb2_grpc import DocumentServiceStub
from sslab_msc.dialogue import Refusal
from sslab_msc.document import Document

T = TypeVar("T")

DEADLINE = 4.0
MAX_ATTEMPTS = 8
"""At a change, while others keep changing the document too."""


class Profiles:
    def __init__(self, xcap: grpc.aio.Channel) -> None:
        self._documents = DocumentServiceStub(xcap)

    async def read(self, name: str) -> Document:
        return Document((await self._get(name)).content)

    async def change(self, name: str, edit: Callable[[Document], T]) -> T:
        """`edit` runs again on the new document if another writer came between."""
        for _ in range(MAX_ATTEMPTS):
            stored = await self._get(name)
            document = Document(stored.content)
            before, result = bytes(document), edit(document)
            if bytes(document) == before or await self._put(name, bytes(document), stored.etag):
                return result
        raise Refusal(ErrorCode.SYSTEM_FAILURE)

    async def _get(self, name: str) -> GetDocumentResponse:
        return await self._documents.GetDocument(GetDocumentRequest(subscriber=name), timeout=DEADLINE)

    async def _put(self, name: str, content: bytes, etag: str) -> bool:
        request = PutDocumentRequest(subscriber=name, content=content, if_match=etag)
        try:
            await self._documents.PutDocument(request, timeout=DEADLINE)
        except RpcError as error:
            if error.code == Code.INVALID_ARGUMENT:  # The user has filled the document to its limit.
                raise Refusal(ErrorCode.SYSTEM_FAILURE) from None
            if error.code != Code.ABORTED:
                raise
            return False
        return True
