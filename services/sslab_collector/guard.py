"""The token, in front of every page but the health check."""

from sslab.net.access import Access
from sslab.service.http import Exchange, Handler, Refusal, Response


def guarded(access: Access, handler: Handler) -> Handler:
    async def handle(exchange: Exchange) -> Response:
        if exchange.target != "/healthz" and not access.admits(exchange.headers.get("Authorization", "")):
            reason = "give the lab's token as the password, with any user name"
            raise Refusal(401, reason, headers={"WWW-Authenticate": 'Basic realm="sslab"'})
        return await handler(exchange)

    return handle
