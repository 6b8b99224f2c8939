"""Prompts for an operator: a run puts them over gRPC, and a person replies on a web page."""

import re
import secrets
import time
from html import escape
from urllib.parse import parse_qsl

from sslab.net.rpc import Code, Context, RpcError
from sslab.service.http import Exchange, Refusal, Response
from sslab.service.store import Database, Transaction
from sslab.v1 import device_pb2
from sslab.v1 import operator_pb2 as pb
from sslab.v1.operator_pb2_grpc import OperatorServiceServicer

MIGRATIONS = [
    """
    CREATE TABLE prompts (
        desk TEXT PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        prompt TEXT NOT NULL,
        lapses BIGINT NOT NULL,
        reply BYTEA
    )
    """
]

PATH = "/operator/"
MAX_BODY = 16 * 1024
MAX_TEXT = 2000
MAX_SECONDS = 3600
DESK = re.compile("[0-9a-f]{32}")
OUTCOMES = {
    "done": device_pb2.ACTION_OUTCOME_DONE,
    "not_supported": device_pb2.ACTION_OUTCOME_NOT_SUPPORTED,
    "failed": device_pb2.ACTION_OUTCOME_FAILED,
}
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'"
    ),
}
PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>sslab operator</title>
<style>
:root {{ color-scheme: light dark; font: 18px/1.5 system-ui, sans-serif }}
body {{ max-width: 40rem; margin: 3rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
input, button {{ font: inherit; padding: .4rem .8rem; margin: .3rem 0; box-sizing: border-box }}
input {{ width: 100% }}
</style>
<h1>Operator</h1>
{body}
</html>
"""
FORM = """<p><strong>{prompt}</strong></p>
<form method="post">
<input type="hidden" name="prompt" value="{id}">
<label>What the device showed, or what went wrong <input name="shown" maxlength="1000" autofocus></label>
<button name="outcome" value="done">Done</button>
<button name="outcome" value="not_supported">Not supported</button>
<button name="outcome" value="failed">Failed</button>
</form>"""
IDLE = "<p>Nothing to do now. While the run lasts, its next prompt appears here.</p>"


class Prompts(OperatorServiceServicer):
    def __init__(self, database: Database) -> None:
        self._database = database

    async def PutPrompt(self, request: pb.PutPromptRequest, context: Context) -> pb.PutPromptResponse:
        if not DESK.fullmatch(request.desk):
            raise RpcError(Code.INVALID_ARGUMENT, "a desk is 32 hex digits")
        if len(request.text) > MAX_TEXT or not 0 < request.seconds <= MAX_SECONDS:
            raise RpcError(
                Code.INVALID_ARGUMENT, f"a prompt has at most {MAX_TEXT} characters and {MAX_SECONDS} s"
            )
        id, now = secrets.token_hex(16), time.time_ns()
        row = (request.desk, id, request.text, now + int(request.seconds * 1e9))

        def replace(transaction: Transaction) -> None:
            transaction.execute("DELETE FROM prompts WHERE desk = ? OR lapses < ?", request.desk, now)
            transaction.execute("INSERT INTO prompts VALUES (?, ?, ?, ?, NULL)", *row)

        await self._database.transaction(replace)
        return pb.PutPromptResponse(id=id)

    async def GetReply(self, request: pb.GetReplyRequest, context: Context) -> pb.GetReplyResponse:
        rows = await self._database.query(
            "SELECT reply FROM prompts WHERE id = ? AND reply IS NOT NULL", request.id
        )
        return pb.GetReplyResponse(reply=device_pb2.PerformResponse.FromString(rows[0][0]) if rows else None)

    async def DeletePrompt(
        self, request: pb.DeletePromptRequest, context: Context
    ) -> pb.DeletePromptResponse:
        await self._database.execute("DELETE FROM prompts WHERE id = ?", request.id)
        return pb.DeletePromptResponse()


class OperatorPage:
    """Another site cannot forge a reply: it knows neither the desk in the URL nor the prompt's id."""

    def __init__(self, database: Database) -> None:
        self._database = database

    async def handle(self, exchange: Exchange) -> Response:
        desk = exchange.target.partition("?")[0].removeprefix(PATH)
        if not DESK.fullmatch(desk):
            raise Refusal(404, "there is no such page; the run prints the address of its prompts")
        if exchange.method == "POST":
            return await self._reply(desk, exchange)
        if exchange.method not in ("GET", "HEAD"):
            raise Refusal(405, "only GET and POST are served here", headers={"Allow": "GET, HEAD, POST"})
        for id, prompt, lapses in await self._database.query(
            "SELECT id, prompt, lapses FROM prompts WHERE desk = ? AND reply IS NULL AND lapses > ?",
            desk,
            now := time.time_ns(),
        ):
            return _page(200, FORM.format(prompt=escape(prompt), id=id), (lapses - now) // 10**9 + 1)
        return _page(200, IDLE, 1)

    async def _reply(self, desk: str, exchange: Exchange) -> Response:
        if _from_another_site(exchange):
            raise Refusal(403, "a reply must come from the operator's page itself")
        form = dict(parse_qsl(exchange.body.decode(errors="replace")))
        if form.get("outcome") not in OUTCOMES:
            raise Refusal(400, f"outcome must be one of {', '.join(OUTCOMES)}")
        reply = device_pb2.PerformResponse(
            outcome=OUTCOMES[form["outcome"]], shown=form.get("shown", "").strip()
        )
        if not await self._database.execute(
            "UPDATE prompts SET reply = ? WHERE desk = ? AND id = ? AND reply IS NULL AND lapses > ?",
            reply.SerializeToString(),
            desk,
            form.get("prompt", ""),
            time.time_ns(),
        ):
            return _page(409, "<p>That prompt has lapsed or has a reply, so yours was not taken.</p>", 3)
        return Response(303, headers={"Location": desk})


def _from_another_site(exchange: Exchange) -> bool:
    """Browsers send Sec-Fetch-Site only to HTTPS and loopback. Unlike Host, it survives a proxy."""
    if site := exchange.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    origin = exchange.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != exchange.headers.get("Host")


def _page(status: int, body: str, refresh: int) -> Response:
    headers = HEADERS | {"Refresh": str(refresh)}
    return Response(status, PAGE.format(body=body).encode(), "text/html; charset=utf-8", headers)
