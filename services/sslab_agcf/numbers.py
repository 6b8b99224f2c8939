"""Between ISDN numbers, which have no plus sign, and the identities and privacy of SIP."""

import re
from contextlib import suppress
from dataclasses import replace

from sslab.protocols.q931 import Number, elements
from sslab.protocols.sip import privacy
from sslab.protocols.sip.errors import SipError
from sslab.protocols.sip.headers import NameAddr
from sslab.protocols.sip.message import Message, Request
from sslab.protocols.sip.uri import Uri
from sslab.service.directory import Directory

_E164 = re.compile(r"\+([0-9]{1,15})")
_HIDING = {"id", "header", "user"}
# From the causes of RFC 4458 to the reasons for redirection. The rest are 0, unknown.
_REASONS = {"486": 1, "408": 2, "503": 9, "480": 10, "487": 10, "302": 15}

_RESTRICTED = Number("", presentation=elements.RESTRICTED, screening=elements.NETWORK_PROVIDED)
_NOT_AVAILABLE = replace(_RESTRICTED, presentation=elements.NOT_AVAILABLE)


def uri_of(digits: str, domain: str) -> str:
    return f"sip:+{digits}@{domain};user=phone"


def international(number: str) -> Number:
    return Number(number.removeprefix("+"), elements.INTERNATIONAL, elements.E164)


def privacy_of(number: Number | None, hidden: str) -> list[tuple[str, str]]:
    """A user who says nothing of presentation gets their subscription's default."""
    if number is None or number.presentation not in (elements.ALLOWED, elements.RESTRICTED):
        return []
    return [("Privacy", hidden if number.presentation == elements.RESTRICTED else "none")]


def asserted(message: Message) -> Number:
    """The calling or the connected number. From is the sender's own word, and is never shown."""
    if privacy.requested(message) & _HIDING:
        return _RESTRICTED
    for value in message.values("P-Asserted-Identity"):
        with suppress(SipError):
            if number := _number_in(NameAddr.parse(value).uri):
                return _presented(number)
    return _NOT_AVAILABLE


async def redirecting(request: Request, directory: Directory) -> Number | None:
    """Of the last diversion in History-Info: the entry before the one with its cause is the user's."""
    try:
        uris = [NameAddr.parse(entry).uri for entry in request.values("History-Info")]
    except SipError:
        return None
    if not (last := max((at for at, uri in enumerate(uris) if "cause" in uri.params), default=0)):
        return None
    user, reason = uris[last - 1], _REASONS.get(uris[last].params["cause"] or "", 0)
    hidden = "history" in privacy.requested(request) or "privacy=history" in user.headers.lower()
    if hidden or user.host == "anonymous.invalid":
        return replace(_RESTRICTED, reason=reason)
    subscriber = await directory.find(str(user))
    number = subscriber.number if subscriber else _number_in(user)
    return replace(_presented(number) if number else _NOT_AVAILABLE, reason=reason)


def _number_in(uri: Uri) -> str | None:
    number = re.sub("[().-]", "", uri.user.partition(";")[0])
    return number if _E164.fullmatch(number) else None


def _presented(number: str) -> Number:
    return replace(international(number), presentation=elements.ALLOWED, screening=elements.NETWORK_PROVIDED)
