"""The XCAP server's gRPC side."""

from sslab.net.rpc import Code, Context, RpcError
from sslab.protocols.simservs.usage import USAGE
from sslab.protocols.xcap.errors import XcapError
from sslab.protocols.xcap.methods import Document, Response, accept_document
from sslab.service.directory import Directory
from sslab.v1 import xcap_pb2 as pb
from sslab.v1.xcap_pb2_grpc import DocumentServiceServicer
from sslab_xcap.documents import Documents


class DocumentServicer(DocumentServiceServicer):
    def __init__(self, directory: Directory, documents: Documents) -> None:
        self._directory = directory
        self._documents = documents

    async def GetDocument(self, request: pb.GetDocumentRequest, context: Context) -> pb.GetDocumentResponse:
        document = await self._documents.get(await self._name(request.subscriber))
        return pb.GetDocumentResponse(content=document.content, etag=document.etag)

    async def PutDocument(self, request: pb.PutDocumentRequest, context: Context) -> pb.PutDocumentResponse:
        name = await self._name(request.subscriber)
        try:
            content = request.content and accept_document(USAGE, request.content)
        except XcapError as error:
            raise RpcError(Code.INVALID_ARGUMENT, error.phrase) from None

        def replace(old: Document) -> Response:
            if request.if_match not in ("", old.etag):
                raise RpcError(Code.ABORTED, f"the document of {name} has changed: read it again")
            return Response(200, store=content)

        _, etag = await self._documents.apply(name, replace)
        return pb.PutDocumentResponse(etag=etag)

    async def _name(self, identity: str) -> str:
        subscriber = await self._directory.find(identity)
        if not subscriber:
            raise RpcError(Code.NOT_FOUND, f"the lab has no subscriber {identity[:80]!r}")
        return subscriber.name
