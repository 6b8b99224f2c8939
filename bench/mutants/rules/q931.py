"""What Q.931 mutants may pass, and what they may not."""

from bench.mutants.rules.rule import Rule

EFFECTS = [
    Rule("whether there is a call", "Q.931 5.1 and 5.2", r"\w+ SETUP", "drop|then another SETUP"),
    Rule("whom the call is for", "Q.931 4.5.8", "terminal SETUP", "alter Called party number digits"),
    Rule(
        "the closed user group",
        "EN 300 138-1",
        r"\w+ SETUP",
        "delete (Facility|invoke|invoke/argument/82)|alter invoke/(operation|argument/81|argument/82)",
    ),
    Rule("the outcome of a call", "Q.931 5.3", "gateway (DISCONNECT|CONNECT)", "drop|then CONNECT"),
    Rule(
        "the cause of a refusal", "TS 103 975 5.2", "gateway DISCONNECT", "delete Cause|alter Cause octet 4"
    ),
]

RULES = [
    Rule(
        "the invoke id is the sender's choice",
        "X.880 has the invoker choose it.",
        r"\w+ SETUP",
        "alter invoke/id",
    ),
    Rule(
        "the call reference is the caller's choice",
        "Q.931 4.3: the originating side assigns it.",
        "terminal SETUP",
        "alter call reference",
    ),
    Rule(
        "optional elements of a user's SETUP",
        "Q.931 3.1.14: the user may leave the channel to the network, and need not mark the number complete.",
        "terminal SETUP",
        "delete (Channel identification|Sending complete)|alter Channel identification octet 5",
    ),
    Rule(
        "false is the default of oARequested",
        "EN 300 138-1: oARequested is DEFAULT FALSE, which these rows expect.",
        "terminal SETUP",
        "delete invoke/argument/81",
        "103975/CUG_U01_00[23]/isdn",
    ),
    Rule(
        "the purpose ends with the SETUP",
        "The flows of TS 103 975 CUG_U01_001 to 003 show only the terminal's request.",
        "terminal RELEASE",
        ".*",
        "103975/CUG_U01_.*",
    ),
]
