"""Judges what a device showed its user after the network's answer to an operation.

TS 34.123-1 leaves the indication to the manufacturer's description, which is `ixit.indication`. Without
one, the lab can only read the words, so a text that it cannot read is no failure.
"""

import re
from dataclasses import dataclass

from sslab.text import printable
from sslab_runner.verdicts import Failure, Unobserved

_NO_ERROR = re.compile(
    r"\b(no|0|zero|without( any)?) (error|fail|problem|reject)\w*|\berror.free"
    r"|\b(error|fail|problem|reject)\w*\W+((code|count|status|number)\W*)?(0+|0x0+|none|false|null|nil)\b",
    re.I,
)
_CONDITION = re.compile(
    r"\b(when|if|on|forward\w*|divert\w*)\W+(no (answer|reply)|(not |un)reachable)|no.?reply.?time\w*", re.I
)
"""The names of kinds of forwarding, which tell of no silence."""
_NO_ANSWER = re.compile(
    r"timed?.?out|expir(ed|y)|too long|g[ai]ve up|giving up|unresponsive|silen(t|ce)|offline|disconnected"
    r"|\b(no|without( an?)?) (response|answer|reply|network|signal|carrier|coverage"
    r"|connection|service\b(?! \w))"
    r"|(not|n.t|never|failed to|unable to|stopped) (respond|answer|repl[yi]|connect|reach|send|sent|receive)"
    r"|out of (service|coverage|range)|\blost\b|\bloss\b|unreachable|(flight|airplane) mode"
    r"|(connection|link|radio|channel)( \w+){0,2} (closed|dropped|reset|broken|down"
    r"|fail|abort|interrupt|refused)"
    r"|network( is)? (down|unavailable|not available)",
    re.I,
)
_REFUSED = re.compile(
    r"error|fail|reject|refus|denied|declined|problem|unable|cannot|(can|could)n?.t\b|could not|invalid"
    r"|illegal|incorrect|wrong|unsuccess|unavailable|unknown ?alphabet|incompatib|violation|negative"
    r"|resource.?limit|not.?(provision|subscribed|available|allowed|possible|supported|done|complete"
    r"|executed|accepted|erased|success)",
    re.I,
)
_DONE = re.compile(
    r"\b(ok|done|success(ful(ly)?)?|succeeded|accepted|confirmed|completed?|erased|cancell?ed|changed)\b",
    re.I,
)
_EFFECTED = re.compile(r"\b(removed|deleted|saved|updated|(de)?activated|(been|now) (en|dis)abled)\b", re.I)
_NEGATED = re.compile(
    r"(\bnot|n.t|\bcannot|\bnever|\bnothing|\b(failed|unable) to)( (be|been|get|was|yet|\w+ly))*"
    r" \w+( successfully)?"
    r"|release.complete|success\w*\W+(false|no|0)\b",
    re.I,
)
"""Where a word of success tells of none."""
_STATE = re.compile(
    r"\b((in)?active|(de)?activated|(en|dis)abled|registered|forwarded|diverted|barred)\b"
    r"|(\bis|:) (on|off)\b|^\+C[A-Z]{3}:",
    re.I | re.M,
)


@dataclass(frozen=True)
class Answer:
    """What the network answered."""

    refuses: bool
    reports_state: bool = False
    """Whether it is the result of an interrogation, of which "done" tells the user nothing."""
    text: str = ""
    """The text of a USSD result."""


def judge_indication(shown: str, early: str, answer: Answer, pattern: str | None, *, modem: bool) -> str:
    """Returns the indication. `early` is what the device is known to have shown before the answer."""
    later = shown.removeprefix(early).strip()
    if not later and early.strip():
        raise _unobserved(
            f"the device showed {_quoted(early)} before the network answered, and nothing after"
        )
    if not later:
        raise Failure(
            "the device showed its user no indication", expected="an indication", received="nothing"
        )
    described = bool(pattern) and _matches(pattern or "", shown, early)
    says_refused = bool(_REFUSED.search(_NO_ERROR.sub("", later)))
    affirmed = _NEGATED.sub("", re.sub(r"(?m)^OK\s*$", "", later) if modem and answer.refuses else later)
    says_done = bool(_DONE.search(affirmed))
    says_silence = bool(_NO_ANSWER.search(_CONDITION.sub("", later)))
    if modem and not described and ("ERROR" in later) != answer.refuses:
        # TS 27.007 is a modem's description: ERROR tells its user of a refusal, and nothing else does.
        expected = "ERROR" if answer.refuses else "a result without ERROR"
        raise Failure(
            "the modem's result contradicts the network's answer", expected=expected, received=later
        )
    if answer.refuses and pattern and not described:
        expected = f"an indication that matches {pattern}"
        raise Failure("the indication does not match ixit.indication", expected=expected, received=later)
    if answer.refuses and described:
        tells = not _then_claims_success(pattern or "", later)
    elif answer.refuses:
        tells = says_refused and not (says_done or says_silence or _EFFECTED.search(affirmed))
    elif answer.text:
        quoted = " ".join(answer.text.split()) in " ".join(later.split())
        tells = quoted or ((described or later.startswith("+CUSD:")) and not says_refused)
    else:
        says_result = (says_done and not answer.reports_state) or bool(_STATE.search(later))
        tells = (described or (says_result and not says_silence)) and not says_refused
    if not tells:
        wanted = "that the network refused" if answer.refuses else "the network's result"
        raise _unobserved(
            f"the device showed {_quoted(later)}, which does not tell {wanted}; "
            "if that is its indication, describe it in ixit.indication"
        )
    return later


def _matches(pattern: str, shown: str, early: str) -> bool:
    """A pattern may also span the early text, if that alone does not match."""
    later, whole = shown.removeprefix(early).strip(), shown.strip()
    return bool(re.search(pattern, later) or (re.search(pattern, whole) and not re.search(pattern, early)))


def _then_claims_success(pattern: str, shown: str) -> bool:
    """Whether a line after the described refusal tells of success. A bare OK may be a button."""
    ends = [found.end() for found in re.finditer(pattern, shown)]
    rest = shown[max(ends, default=len(shown)) :].partition("\n")[2]
    affirmed = _NEGATED.sub("", re.sub(r"(?mi)^\W*OK\W*$", "", rest))
    return bool(_DONE.search(affirmed) or _EFFECTED.search(affirmed))


def _unobserved(why: str) -> Unobserved:
    return Unobserved(f"the user indication was not observed: {why}")


def _quoted(text: str) -> str:
    return f'"{printable(text.strip(), 200)}"'
