"""The edge's gRPC side."""

from sslab.net.rpc import Context
from sslab.v1.edge_pb2 import DescribeEdgeRequest, DescribeEdgeResponse
from sslab.v1.edge_pb2_grpc import EdgeServiceServicer
from sslab_edge.arrivals import Arrivals
from sslab_edge.authority import Authority


class EdgeServicer(EdgeServiceServicer):
    def __init__(self, authority: Authority, arrivals: Arrivals) -> None:
        self._authority = authority
        self._arrivals = arrivals

    async def DescribeEdge(self, request: DescribeEdgeRequest, context: Context) -> DescribeEdgeResponse:
        return DescribeEdgeResponse(authority=self._authority.pem.decode(), arrivals=self._arrivals.all())
