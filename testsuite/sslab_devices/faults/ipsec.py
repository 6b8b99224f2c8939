"""The faults of the reference UE's IMS security."""

import re
from collections.abc import Callable, Sequence

from sslab.protocols.sip.headers import NameAddr
from sslab.protocols.sip.message import Message, parse
from sslab_devices.faults.fault import Behaviour, Fault
from sslab_devices.faults.sip_tampering import credentials_of, edited, kind, on_message
from sslab_devices.outlet import SendHook


def _mechanisms(
    name: str, change: Callable[[list[str]], list[str]], when: Callable[[Message], bool] = lambda _: True
) -> SendHook:
    """Changes the list of mechanisms in a header field."""

    def send(message: Message) -> list[Message]:
        if name in message and when(message):
            message.set(name, ", ".join(change(message.values(name))))
        return [message]

    return on_message(send)


def _unknown_algorithm(mechanisms: list[str]) -> list[str]:
    return [re.sub(r"\balg=[\w-]+", "alg=hmac-unknown", each) for each in mechanisms]


def _answers_challenge(register: Message) -> bool:
    found = credentials_of(register)
    return bool(found and found.response and not found.auts and int(found.nc or "1", 16) == 1)


def _plain_contact(data: bytes, earlier: Sequence[bytes]) -> list[bytes]:
    """The first REGISTER is sent without ESP, so its Contact has the unprotected port."""
    first = next((each for each in map(parse, earlier) if kind(each) == "REGISTER"), None)
    if first is None or "Security-Client" not in first:
        return [data]
    plain = NameAddr.parse(first.get("Contact") or "").uri

    def edit(register: Message) -> None:
        if contact := register.get("Contact"):
            register.set("Contact", NameAddr.parse(contact)._replace(uri=plain))

    return edited("REGISTER", edit)(data, earlier)


_BEHAVIOURS = {
    "ipsec_no_offer": ("sends neither Security-Client nor sec-agree", Behaviour.OFFERS_NO_IPSEC),
    "ipsec_bad_icv": ("spoils the ICV of every packet", Behaviour.SPOILS_ICV),
    "ipsec_plain_answer": ("answers the challenge without ESP", Behaviour.PLAIN_ANSWER),
    "ipsec_plain_invite": ("sends INVITE without ESP", Behaviour.PLAIN_INVITE),
    "ipsec_plain_ack": ("sends ACK without ESP", Behaviour.PLAIN_ACK),
    "ipsec_plain_response": ("responds to BYE without ESP", Behaviour.PLAIN_BYE_RESPONSE),
    "ipsec_plain_refresh": ("refreshes and ends its registration without ESP", Behaviour.PLAIN_REFRESH),
    "ipsec_plain_retry": (
        "de-registers with a wrong Security-Verify, and when refused, without ESP",
        Behaviour.PLAIN_RETRY,
    ),
    "ipsec_same_spis": ("offers the SPIs in use for new associations", Behaviour.REUSES_SPIS),
    "ipsec_answers_over_old": (
        "answers a new challenge over the old associations",
        Behaviour.ANSWERS_OVER_OLD_ASSOCIATIONS,
    ),
    "ipsec_keeps_old": (
        "goes on with the old associations after a re-authentication",
        Behaviour.KEEPS_OLD_ASSOCIATIONS,
    ),
    "ipsec_old_verify": (
        "goes back to its first Security-Verify after a re-authentication",
        Behaviour.KEEPS_OLD_SECURITY_VERIFY,
    ),
}

FAULTS = {
    "ipsec_unknown_algorithm": Fault(
        "offers only an integrity algorithm that does not exist",
        sip=_mechanisms("Security-Client", _unknown_algorithm),
    ),
    "ipsec_wrong_verify": Fault(
        "leaves the last mechanism out of Security-Verify",
        sip=_mechanisms("Security-Verify", lambda listed: listed[:-1]),
    ),
    "ipsec_changed_client": Fault(
        "changes Security-Client when it answers the challenge",
        sip=_mechanisms("Security-Client", lambda listed: [*listed, listed[0]], _answers_challenge),
    ),
    "ipsec_plain_contact": Fault("registers its unprotected port", sip=_plain_contact),
    **{name: Fault(description, behaviour=each) for name, (description, each) in _BEHAVIOURS.items()},
    "ipsec_replays": Fault("sends every ESP packet twice", behaviour=Behaviour.REPLAYS_ESP, tolerated=True),
}
