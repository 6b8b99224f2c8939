"""A reason why a mutant may pass."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Rule:
    name: str
    text: str
    """What the specification says, or leaves unsaid, with its clause."""
    messages: str
    """A regular expression for "gateway SETUP at B#2" and the like. Access and number are optional."""
    changes: str
    """A regular expression for the change, as in "delete Warning"."""
    cases: str = ".*"
    """A regular expression for the ids of the cases."""

    def covers(self, case: str, system: str, message: str, change: str) -> bool:
        named = re.fullmatch(rf"(?:{self.messages})(?: at [AB])?(?:#\d+)?", f"{system} {message}")
        return bool(named and re.fullmatch(self.changes, change) and re.fullmatch(self.cases, case))
