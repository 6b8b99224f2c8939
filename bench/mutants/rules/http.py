"""What HTTP mutants may pass, and what they may not."""

from bench.mutants.rules.rule import Rule

_CONDITION = "anonymous|roaming|not-registered|not-reachable|identity|many|except"

EFFECTS = [
    Rule(
        "whether the document is written",
        "RFC 4825 7",
        "terminal PUT",
        "drop|delete body|then the opposite PUT",
    ),
    Rule(
        "what a live rule does",
        "TS 24.604 4.9 and TS 24.611 4.9",
        "terminal PUT#1",
        rf"(delete|alter) <({_CONDITION}|conditions|actions|allow|forward-to|target)>"
        "( text| name| namespace|@id)?",
    ),
    Rule(
        "whether a rule is off", "TS 24.604 4.9.1.3", "terminal PUT#2", "(delete|alter) <rule-deactivated>.*"
    ),
]

RULES = [
    Rule(
        "a client need not write conditionally",
        "RFC 4825 7.11 offers If-Match and does not require it.",
        "terminal PUT",
        "(delete|double) If-Match",
    ),
    Rule(
        "the intended identity is optional",
        "TS 24.109: the UE may send X-3GPP-Intended-Identity.",
        "terminal (GET|PUT)",
        "delete X-3GPP-Intended-Identity",
    ),
    Rule(
        "MD5 is the default",
        "RFC 2617 3.2.1: without `algorithm`, it is assumed to be MD5.",
        "terminal (GET|PUT)",
        "delete Authorization;algorithm",
    ),
    Rule(
        "true is the default of notify-caller",
        "TS 24.604's schema makes it optional, with the value that TS 34.229-5 8.9 shows as its default.",
        "terminal PUT",
        "delete <notify-caller>|alter <notify-caller> namespace",
    ),
    Rule(
        "a repeated condition changes nothing",
        "RFC 4745: a rule applies when all its conditions hold.",
        "terminal PUT",
        "double <(anonymous|roaming|not-registered|not-reachable|identity|many|except|rule-deactivated)>",
    ),
]
