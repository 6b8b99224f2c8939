"""Whether two addresses name the same party: first as URIs, then as telephone numbers."""

import re
from urllib.parse import unquote

_SIP = re.compile(r"(sips?):([^@]+)@([^;?]+)(.*)", re.IGNORECASE)
_NUMBER = re.compile(r"(?:tel:)?(\+?)([0-9().-]+)(?:;phone-context=([^;]+))?", re.IGNORECASE)


def same_uri(one: str, other: str) -> bool:
    """Scheme and host compare without case; `user=phone` adds nothing to a user that is a number."""
    return _canonical(one) == _canonical(other)


def same_number(written: str, wanted: str, domain: str) -> bool:
    """Phones write a number as a tel URI, as a SIP URI in their home domain, or as bare digits."""
    wanted_sip = _SIP.fullmatch(wanted)
    hosts = {domain, wanted_sip[3].lower()} if wanted_sip else {domain}
    digits = _digits(written, hosts)
    return bool(digits) and digits == _digits(wanted, hosts)


def _canonical(uri: str) -> str:
    if not (sip := _SIP.fullmatch(uri)):
        scheme, colon, rest = uri.partition(":")
        return scheme.lower() + colon + rest
    parameters = sip[4].lower()
    if parameters == ";user=phone" and _NUMBER.fullmatch(sip[2]):
        parameters = ""
    return f"{sip[1].lower()}:{unquote(sip[2])}@{sip[3].lower()}{parameters}"


def _digits(uri: str, hosts: set[str]) -> str:
    if sip := _SIP.fullmatch(uri):
        if sip[3].lower() not in hosts or sip[4].lower() not in ("", ";user=phone"):
            return ""
        uri = unquote(sip[2])
    if not (number := _NUMBER.fullmatch(uri)):
        return ""
    context = (number[3] or "").lower()
    if context and not context.startswith("+") and context not in hosts:
        return ""
    prefix = context if context.startswith("+") and not number[1] else ""
    return re.sub("[^0-9]", "", prefix + number[2])
