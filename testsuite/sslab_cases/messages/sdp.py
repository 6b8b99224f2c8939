"""Rows for session descriptions: their form (RFC 4566), and offer and answer (RFC 3264)."""

import re
from collections.abc import Callable

from sslab.protocols.sip import body, sdp
from sslab.protocols.sip.sdp import Description, Media
from sslab_cases.messages.sip import history
from sslab_runner.entries import Entry
from sslab_runner.templates import Field, Matcher, Row, satisfying

_ORDER = re.compile(r"vosi?u?e*p*c?b*(tr*)+z?k?a*(mi?c*b*k?a*)*")
_FORMS = {
    "o": r"\S+ \d+ \d+ IN IP[46] \S+",
    "s": r".+",
    "c": r"IN IP[46] \S+",
    "b": r"[^\s:]+:\d+",
    "t": r"\d+ \d+",
}
_STATIC_ENCODINGS = {"0": "pcmu", "3": "gsm", "4": "g723", "8": "pcma", "9": "g722", "13": "cn", "18": "g729"}
_NOT_SPEECH = {"telephone-event", "cn"}
_ANSWERS_TO = {
    "sendonly": ("recvonly", "inactive"),
    "recvonly": ("sendonly", "inactive"),
    "inactive": ("inactive",),
}


def description_in(entry: Entry) -> Description | None:
    """Raises ValueError, with the cause, for one that is malformed."""
    found = [part.content for part in body.parts(entry.message) if part.content_type == sdp.SDP]
    if len(found) > 1:
        raise ValueError("there is more than one session description")
    if not found:
        return None
    description = sdp.parse(found[0])
    lines = [line for line in found[0].decode(errors="replace").splitlines() if line]
    if not _ORDER.fullmatch("".join(line[0] for line in lines)):
        raise ValueError("a line is missing, repeated or out of the order of RFC 4566 5")
    for line in lines:
        if not re.fullmatch(rf"(?:{_FORMS.get(line[0], '.*')}) *", line[2:]):
            raise ValueError(f"the {line[0]}= line is not as RFC 4566 5 has it")
    if not (description.session.values("c") or all(m.values("c") for m in description.media if m.port)):
        raise ValueError("a stream has no c= line")
    return description


def _direction(description: Description, media: Media) -> str:
    return media.direction or description.session.direction or "sendrecv"


def _audio_in(description: Description) -> list[Media]:
    return [media for media in description.media if media.type == "audio" and media.port]


def sends_and_receives(description: Description) -> bool:
    return any(_direction(description, media) == "sendrecv" for media in _audio_in(description))


def _shown(description: Description) -> str:
    streams = (f"m={media.values('m')[0]} ({_direction(description, media)})" for media in description.media)
    return ", ".join(streams) or "no media"


def _codecs(media: Media) -> set[str]:
    """By name, since an answer may give a codec another payload type."""
    names = _STATIC_ENCODINGS | media.by_format("rtpmap")
    return {names.get(each, each).partition("/")[0].lower() for each in media.formats} - _NOT_SPEECH


def _responses_up_to(entry: Entry) -> list[Entry]:
    return [*(each for each in history(entry) if each.request is entry.request), entry]


def _answer(entry: Entry) -> Description | None:
    """That of the first reliable response. In an unreliable one it is only a preview (RFC 3261 13.2.1)."""
    reliable = (each for each in _responses_up_to(entry) if each is entry or "RSeq" in each.message)
    return next(filter(None, map(description_in, reliable)), None)


def _repeats_the_first(description: Description | None, entry: Entry) -> bool:
    first = next(filter(None, map(description_in, _responses_up_to(entry))), None)
    updated = any(each.name == "UPDATE" for each in history(entry))
    return not (description and first) or updated or _shown(description) == _shown(first)


def _answer_row(wanted: str, holds: Callable[[Description, Description], bool], clause: str) -> Row:
    def fits(answer: Description | None, entry: Entry) -> bool:
        offer = description_in(entry.request) if entry.request else None
        return not (offer and answer) or holds(offer, answer)

    return Row(ANSWER, Matcher(wanted, fits), clause)


def _accepted(offer: Description, answer: Description) -> list[tuple[Media, Media]]:
    return [(asked, given) for asked, given in zip(offer.media, answer.media, strict=False) if given.port]


def _same_streams(offer: Description, answer: Description) -> bool:
    same_types = [media.type for media in offer.media] == [media.type for media in answer.media]
    return same_types and all(asked.protocol == given.protocol for asked, given in _accepted(offer, answer))


def _offered_codecs(offer: Description, answer: Description) -> bool:
    return all(_codecs(asked) & _codecs(given) for asked, given in _accepted(offer, answer))


def _fitting_directions(offer: Description, answer: Description) -> bool:
    pairs = (
        (_direction(offer, asked), _direction(answer, given)) for asked, given in _accepted(offer, answer)
    )
    return all(given in _ANSWERS_TO.get(asked, (given,)) for asked, given in pairs)


def _same_times(offer: Description, answer: Description) -> bool:
    offered, answered = ([line.split() for line in each.session.values("t")] for each in (offer, answer))
    return offered == answered


SDP = Field("SDP", description_in, _shown)
OFFER = Field("SDP offer", description_in, _shown)
ANSWER = Field("SDP answer", _answer, _shown)

AUDIO_OFFER = Row(
    OFFER,
    satisfying("an audio stream with a codec", lambda offer: any(map(_codecs, _audio_in(offer)))),
    "RFC 3264 5",
)
AUDIO_ANSWER = Row(ANSWER, satisfying("one that accepts the audio stream", _audio_in), "RFC 3264 6")
ANSWER_ROWS = (
    _answer_row("the offer's streams, in its order and protocols", _same_streams, "RFC 3264 6"),
    _answer_row("the offer's t= line", _same_times, "RFC 3264 6"),
    _answer_row("a codec of the offer", _offered_codecs, "RFC 3264 6.1"),
    _answer_row("a direction that the offer allows", _fitting_directions, "RFC 3264 6.1"),
    Row(SDP, Matcher("the same as in the earlier response", _repeats_the_first), "RFC 3261 13.2.1"),
)
"""For a response to an INVITE that has an offer. They hold if the response has no answer."""
