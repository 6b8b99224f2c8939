"""`python -m sslab.probe SERVICE`: a container's health check. Exits 0 when the service is healthy."""

import sys

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from sslab.config.wiring import Address, wiring_from_environment
from sslab.net.access import Access


def main(arguments: list[str]) -> str | None:
    wiring = wiring_from_environment()
    if len(arguments) != 1 or arguments[0] not in wiring:
        return f"usage: python -m sslab.probe {'|'.join(wiring)}"
    address = wiring[arguments[0]]
    access = Access.from_environment()
    options = [("grpc.enable_http_proxy", 0), ("grpc.ssl_target_name_override", access.name)]
    tls = access.channel_credentials()
    target = str(Address("127.0.0.1", address.port))  # The service's name may lead to another replica.
    with (
        grpc.secure_channel(target, tls, options)
        if tls
        else grpc.insecure_channel(target, options[:1]) as channel
    ):
        check = health_pb2_grpc.HealthStub(channel).Check  # type: ignore[attr-defined]
        try:
            answer = check(health_pb2.HealthCheckRequest(), timeout=3)
        except grpc.RpcError:
            return f"nothing answers at {target}"
    return None if answer.status == health_pb2.HealthCheckResponse.SERVING else "not serving"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
