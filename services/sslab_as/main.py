"""The application server's entry point. It keeps no state, and has no gRPC side of its own."""

from sslab.service.node import Node
from sslab.service.sip import serve_sip
from sslab_as.wire import ApplicationServer


async def start(node: Node) -> None:
    server = ApplicationServer(node)
    await serve_sip(node, "isc", server.shell, server.peer_name)
