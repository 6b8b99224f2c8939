"""Which party an address names, by RFC 3261 19.1.4 and RFC 3966 4.

Phones write one number as a tel URI, as a SIP URI in their home domain, or bare. All three name one party.
"""

import re
from dataclasses import dataclass, replace
from urllib.parse import unquote

_SIP = re.compile(r"(sips?):([^@\s]+)@(\[[^\]]+\]|[^\s:;?@]+)(:[0-9]+)?((?:;[^\s;?]+)*)(\?\S*)?", re.I)
_NUMBER = re.compile(r"\+[().-]*[0-9][0-9().-]*|[().-]*[0-9*#][0-9*#().-]*")
_ROUTING = frozenset({"user", "ttl", "method", "maddr", "transport", "gr", "phone-context"})
"""The parameters of a SIP URI that change where a call goes. A comparison ignores the others."""


@dataclass(frozen=True)
class Party:
    user: str
    """A number without its separators, a SIP user, or the whole of an address that is neither."""
    domain: str = ""
    context: str = ""
    """Where a local number is valid."""
    qualifiers: frozenset[str] = frozenset()
    """All else that tells it from another party, such as a port or an extension."""

    def __str__(self) -> str:
        return self.user + (f"@{self.domain}" if self.domain else "")


def party_of(address: str, home: str) -> Party:
    home = home.lower()
    if sip := _SIP.fullmatch(address):
        return _sip_party(*sip.groups(""))
    scheme, colon, rest = address.partition(":")
    number, *parameters = (rest if scheme.lower() == "tel" else address).split(";")
    return _number(number, parameters, home) or Party(scheme.lower() + colon + rest)


def may_be(written: Party, wanted: Party, home: str) -> bool:
    """Whether two different parties are one in some networks, so that no verdict can rest on them."""
    if written.context.startswith("+"):  # RFC 3966 5.1.5: prefix and number need not make a global number.
        written = replace(written, user=written.context + written.user, context="")
    if wanted.user.startswith("+") and written.domain == home.lower():  # A keypad cannot enter a domain.
        written = replace(written, domain=wanted.domain)
    differing = written.qualifiers ^ wanted.qualifiers
    same_but_for_transport = all(each == ":5060" or each.startswith("transport=") for each in differing)
    return same_but_for_transport and replace(written, qualifiers=wanted.qualifiers) == wanted


def _sip_party(scheme: str, user: str, host: str, port: str, parameters: str, headers: str) -> Party:
    named = {unquote(each).lower() for each in parameters.split(";")}
    qualifiers = {each for each in named if each.partition("=")[0] in _ROUTING}
    qualifiers |= {port, headers, scheme.lower()}
    number, *own = map(unquote, user.split(";"))
    if party := _number(number, own, host.lower()):
        # A global number needs no context, wherever the client put it.
        qualifiers -= {each for each in qualifiers if each.startswith("phone-context=") and not party.context}
        qualifiers.discard("user=phone")
    else:
        party = Party(unquote(user), host.lower())
        qualifiers.discard("user=ip")
    return replace(party, qualifiers=party.qualifiers | (qualifiers - {"", "sip"}))


def _number(number: str, parameters: list[str], domain: str) -> Party | None:
    if not _NUMBER.fullmatch(number := number.replace("%23", "#")):
        return None
    named = [each.lower() for each in parameters]
    contexts = [each for each in named if each.startswith("phone-context=")]
    context = ";".join(each.partition("=")[2] for each in contexts) if contexts else domain
    context = _without_separators(context) if context.startswith("+") else context
    others = frozenset(map(_without_separators, set(named) - set(contexts)))
    return Party(_without_separators(number), domain, "" if number.startswith("+") else context, others)


def _without_separators(number: str) -> str:
    return re.sub("[().-]", "", number)
