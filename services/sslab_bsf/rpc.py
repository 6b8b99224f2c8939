"""The bootstrapping server's gRPC side: Zn."""

import time

from sslab.net.rpc import Code, Context, RpcError
from sslab.protocols import gba
from sslab.v1.bsf_pb2 import GetNafKeysRequest, GetNafKeysResponse
from sslab.v1.bsf_pb2_grpc import BootstrapServiceServicer
from sslab_bsf.bootstrapping import Bootstrapping

MAX_NAF_IDS = 32
MAX_NAF_ID = 512


class BootstrapServicer(BootstrapServiceServicer):
    def __init__(self, bootstrapping: Bootstrapping) -> None:
        self._bootstrapping = bootstrapping

    async def GetNafKeys(self, request: GetNafKeysRequest, context: Context) -> GetNafKeysResponse:
        if len(request.naf_ids) > MAX_NAF_IDS or any(len(each) > MAX_NAF_ID for each in request.naf_ids):
            raise RpcError(
                Code.INVALID_ARGUMENT, f"give up to {MAX_NAF_IDS} NAF_Ids of up to {MAX_NAF_ID} octets"
            )
        found = await self._bootstrapping.find_session(request.btid) if gba.is_btid(request.btid) else None
        if not found:
            raise RpcError(Code.NOT_FOUND, "the B-TID is unknown")
        session, _ = found
        if session.expires <= time.time():
            raise RpcError(Code.FAILED_PRECONDITION, "the key of the B-TID has expired")
        keys = [gba.ks_naf(session.ks, session.rand, session.impi, naf_id) for naf_id in request.naf_ids]
        return GetNafKeysResponse(subscriber=session.subscriber, keys=keys, expires_unix=session.expires)
