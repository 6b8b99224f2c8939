"""What `sslab doctor` cannot see from outside the lab."""

import asyncio

from grpc_health.v1 import health_pb2, health_pb2_grpc

from sslab.net.rpc import Code, Context, RpcError
from sslab.service.node import Node
from sslab.v1.edge_pb2 import ExamineRequest, ExamineResponse, ExamineSimRequest, ExamineSimResponse
from sslab.v1.edge_pb2_grpc import ExaminationServiceServicer
from sslab.v1.hss_pb2 import GetVectorRequest
from sslab.v1.hss_pb2_grpc import AuthenticationServiceStub

HEALTH_TIMEOUT = 3.0


class Examination(ExaminationServiceServicer):
    def __init__(self, node: Node) -> None:
        self._node = node

    async def Examine(self, request: ExamineRequest, context: Context) -> ExamineResponse:
        names = list(self._node.wiring)
        healthy = await asyncio.gather(*map(self._is_healthy, names))
        return ExamineResponse(bind=self._node.lab.bind, healthy=dict(zip(names, healthy, strict=True)))

    async def ExamineSim(self, request: ExamineSimRequest, context: Context) -> ExamineSimResponse:
        hss = AuthenticationServiceStub(self._node.channel("hss"))
        try:
            await hss.GetVector(GetVectorRequest(name=request.subscriber, stale=True))
        except RpcError as error:
            if error.code != Code.FAILED_PRECONDITION:
                raise
            return ExamineSimResponse(present=False)
        return ExamineSimResponse(present=True)

    async def _is_healthy(self, service: str) -> bool:
        check = health_pb2_grpc.HealthStub(self._node.channel(service)).Check  # type: ignore[attr-defined]
        try:
            answer = await check(health_pb2.HealthCheckRequest(), timeout=HEALTH_TIMEOUT)
        except RpcError:
            return False
        return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)
