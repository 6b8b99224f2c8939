"""The pieces that SIP faults are made of."""

import re
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

from sslab.protocols import aka
from sslab.protocols.digest import Credentials
from sslab.protocols.sip.message import Message, Request, Response
from sslab_devices.reference.sip.login import genuine_card

Edit = Callable[[Message], object]
OnWire = Callable[[Message], list[Message]]
"""What is sent in place of a message."""
OnRegister = Callable[[Request], Request | None]


def kind(message: Message) -> str:
    """Such as "BYE" for a request, and "200 BYE" for a response."""
    method = (message.get("CSeq") or "").rpartition(" ")[2]
    return f"{message.status} {method}" if isinstance(message, Response) else method


def edited(which: str, *edits: Edit) -> OnWire:
    def send(message: Message) -> list[Message]:
        if kind(message) == which:
            message = deepcopy(message)
            for edit in edits:
                edit(message)
        return [message]

    return send


def dropped(which: str) -> OnWire:
    return lambda message: [] if kind(message) == which else [message]


def twice_over_udp(message: Message) -> list[Message]:
    return [message] * (2 if message.via.transport == "UDP" else 1)


def bye_after_ack(message: Message) -> list[Message]:
    if not isinstance(message, Request) or message.method != "ACK":
        return [message]
    copied = [(name, value) for name in ("Route", "From", "To", "Call-ID") for value in message.fields(name)]
    via = message.via._replace(params={"branch": f"{message.via.branch}-bye"})
    return [message, Request.build("BYE", message.target, [("Via", via), *copied, ("CSeq", "2 BYE")])]


def answer_only_in_183(message: Message) -> list[Message]:
    if kind(message) != "200 INVITE":
        return [message]
    return [*edited("200 INVITE", status(183))(message), *edited("200 INVITE", no_body)(message)]


def response_after_report(message: Message) -> list[Message]:
    """The report has used the nonce up, so the registrar cannot tell this response from one made with RES."""
    header = message.get("Authorization")
    if not header or not (report := Credentials.parse(header)).nonce or report.response:
        return [message]
    answer = deepcopy(message)
    answer.set("Via", message.via._replace(params={"branch": f"{message.via.branch}-answer"}))
    answer.set("Authorization", replace(report, response="0" * 32).format())
    return [message, answer]


def status(code: int) -> Edit:
    def edit(message: Message) -> None:
        assert isinstance(message, Response)
        message.set_status(code)

    return edit


def target(user: str) -> Edit:
    def edit(message: Message) -> None:
        assert isinstance(message, Request)
        message.retarget(re.sub(r":[^@;]*", f":{user}", message.target, count=1))

    return edit


def substitute(name: str, pattern: str, replacement: str) -> Edit:
    return lambda message: message.set(name, re.sub(pattern, replacement, message.get(name) or "", count=1))


def without(name: str) -> Edit:
    return lambda message: message.remove(name)


def vias(choose: Callable[[list[str]], list[str]]) -> Edit:
    return lambda message: message.set("Via", ", ".join(choose(message.values("Via"))))


def in_body(old: bytes, new: bytes) -> Edit:
    return lambda message: message.set_body(message.get("Content-Type"), message.body.replace(old, new))


def no_body(message: Message) -> None:
    message.set_body(None, b"")


def registers(edit: Edit) -> OnRegister:
    def send(request: Request) -> Request:
        edit(request)
        return request

    return send


def credentials(
    when: Callable[[Credentials], object], change: Callable[[Credentials], Credentials | None]
) -> OnRegister:
    """A change to None gives the registration up."""

    def send(request: Request) -> Request | None:
        header = request.get("Authorization")
        if header and when(found := Credentials.parse(header)):
            if not (changed := change(found)):
                return None
            request.set("Authorization", changed.format())
        return request

    return send


def wrong_response(found: Credentials) -> Credentials:
    return replace(found, response=found.response[::-1])


def card_that_ignores(failure: type[Exception]) -> Callable[[aka.Usim, bytes, bytes], bytes]:
    def card(usim: aka.Usim, rand: bytes, autn: bytes) -> bytes:
        try:
            return genuine_card(usim, rand, autn)
        except failure:
            return usim.algorithm.f234(rand)[0]

    return card


def card_with_auts_for_all(usim: aka.Usim, rand: bytes, autn: bytes) -> bytes:
    try:
        return genuine_card(usim, rand, autn)
    except aka.MacFailure:
        raise aka.SyncFailure(aka.make_auts(usim.algorithm, rand, usim.sqn)) from None
