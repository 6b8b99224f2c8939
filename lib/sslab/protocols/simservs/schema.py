"""The schemas of simservs and of common policy (RFC 4745), as tables.

They are lax where the published ones are: an unknown condition or action is valid, and so is an
unknown attribute on a service. Whether a document means the right thing is for its reader to judge.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from sslab.protocols.simservs.names import CP, SS


@dataclass(frozen=True)
class Value:
    """A simple type."""

    description: str
    pattern: str

    def accepts(self, text: str) -> bool:
        return self._compiled.fullmatch(text) is not None

    @cached_property
    def _compiled(self) -> re.Pattern[str]:
        return re.compile(self.pattern, re.DOTALL)


@dataclass(frozen=True)
class Slot:
    """A place in a sequence of children. `foreign` admits any namespace but the parent's."""

    elements: Mapping[str, "Model"] = field(default_factory=dict)
    required: bool = False
    repeats: bool = False
    foreign: bool = False


@dataclass(frozen=True)
class Model:
    """What one element may hold: a `value`, or the children of `slots`. `cycles` lets the slots recur."""

    slots: tuple[Slot, ...] = ()
    cycles: bool = False
    value: Value | None = None
    attributes: Mapping[str, Value] = field(default_factory=dict)
    required_attribute: str = ""
    any_attribute: bool = False
    any_content: bool = False


def ss(local: str) -> str:
    return f"{{{SS}}}{local}"


def cp(local: str) -> str:
    return f"{{{CP}}}{local}"


def _optional(name: str, model: Model) -> Slot:
    return Slot({name: model})


def _service(*slots: Slot) -> Model:
    return Model(slots, attributes={"active": _BOOLEAN}, any_attribute=True)


_TEXT = Value("text", ".*")
_BOOLEAN = Value("true, false, 1 or 0", "true|false|1|0")
_ID = Value("an XML name, which has no space or colon and starts with no digit", r"[^\W\d][\w.\-]*")
_SECONDS = Value("a number from 5 to 180", r"\+?0*([5-9]|[1-9][0-9]|1[0-7][0-9]|180)")
_BEHAVIOUR = Value(
    "presentation-restricted or presentation-not-restricted", "(presentation-(not-)?restricted)?"
)
_INSTANT = Value(
    "a date and time like 2030-01-31T08:00:00Z",
    r"-?[0-9]{4,}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])"
    r"T([01][0-9]|2[0-4]):[0-5][0-9]:[0-5][0-9](\.[0-9]+)?(Z|[+-][01][0-9]:[0-5][0-9])?",
)

_FOREIGN = Slot(repeats=True, foreign=True)
# An empty element takes the default value that the schema gives it.
_FLAG = Model(value=Value(_BOOLEAN.description, f"({_BOOLEAN.pattern})?"))
_REVEAL_OPTION = Model(value=Value("true, false or not-reveal-GRUU", "(true|false|not-reveal-GRUU)?"))
_NO_REPLY_TIMER = Model(value=_SECONDS)

_ONE = Model((Slot(foreign=True),), attributes={"id": _TEXT}, required_attribute="id")
_EXCEPT = Model(attributes={"id": _TEXT, "domain": _TEXT})
_MANY = Model((Slot({cp("except"): _EXCEPT}, repeats=True, foreign=True),), attributes={"domain": _TEXT})
_IDENTITY = Model((Slot({cp("one"): _ONE, cp("many"): _MANY}, required=True, repeats=True, foreign=True),))
_VALIDITY = Model(
    tuple(Slot({cp(name): Model(value=_INSTANT)}, required=True) for name in ("from", "until")), cycles=True
)
_SPHERE = Model(attributes={"value": _TEXT}, required_attribute="value")
_CP_CONDITIONS = {cp("identity"): _IDENTITY, cp("sphere"): _SPHERE, cp("validity"): _VALIDITY}
_RULE = Model(
    (
        _optional(cp("conditions"), Model((Slot(_CP_CONDITIONS, repeats=True, foreign=True),))),
        _optional(cp("actions"), Model((_FOREIGN,))),
        _optional(cp("transformations"), Model((_FOREIGN,))),
    ),
    attributes={"id": _ID},
    required_attribute="id",
)
_RULESET = _optional(cp("ruleset"), Model((Slot({cp("rule"): _RULE}, repeats=True),)))

_FORWARD_TO = Model(
    (
        Slot({ss("target"): Model(value=_TEXT)}, required=True),
        _optional(ss("notify-caller"), _FLAG),
        _optional(ss("reveal-identity-to-caller"), _REVEAL_OPTION),
        _optional(ss("reveal-served-user-identity-to-caller"), _REVEAL_OPTION),
        _optional(ss("notify-served-user"), _FLAG),
        _optional(ss("notify-served-user-on-outbound-call"), _FLAG),
        _optional(ss("reveal-identity-to-target"), _REVEAL_OPTION),
        _FOREIGN,
    )
)
_RESTRICTION = _service(_optional(ss("default-behaviour"), Model(value=_BEHAVIOUR)))
_CAPABILITIES = Model(attributes={"active": _BOOLEAN}, any_attribute=True, any_content=True)
_SERVICES = {
    ss("communication-diversion"): _service(_optional(ss("NoReplyTimer"), _NO_REPLY_TIMER), _RULESET),
    ss("incoming-communication-barring"): _service(_RULESET),
    ss("outgoing-communication-barring"): _service(_RULESET),
    ss("communication-waiting"): _service(),
    ss("originating-identity-presentation"): _service(),
    ss("originating-identity-presentation-restriction"): _RESTRICTION,
    ss("terminating-identity-presentation"): _service(),
    ss("terminating-identity-presentation-restriction"): _RESTRICTION,
    ss("communication-diversion-serv-cap"): _CAPABILITIES,
    ss("communication-barring-serv-cap"): _CAPABILITIES,
}
_EMPTY_CONDITIONS = (
    "anonymous",
    "busy",
    "communication-diverted",
    "international",
    "international-exHC",
    "no-answer",
    "not-reachable",
    "not-registered",
    "roaming",
    "rule-deactivated",
)

SIMSERVS = Model(
    (Slot(_SERVICES, repeats=True), _optional(ss("extensions"), Model((_FOREIGN,)))), any_attribute=True
)

# The elements that are checked where a foreign slot admits them. Any other is admitted unseen.
GLOBAL_ELEMENTS = {
    **{ss(name): Model() for name in _EMPTY_CONDITIONS},
    ss("media"): Model(value=_TEXT),
    ss("presence-status"): Model(value=_TEXT),
    ss("allow"): Model(value=_BOOLEAN),
    ss("forward-to"): _FORWARD_TO,
    ss("NoReplyTimer"): _NO_REPLY_TIMER,
}
