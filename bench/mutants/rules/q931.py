"""What Q.931 mutants may pass, and what they may not."""

from bench.mutants.rules.rule import Rule

EFFECTS = [
    Rule("whether there is a call", "Q.931 5.1 and 5.2", r"\w+ SETUP", "drop|then another SETUP"),
    Rule("whom the call is for", "Q.931 4.5.8", r"\w+ SETUP", "alter Called party number digits"),
    Rule(
        "the closed user group",
        "EN 300 138-1",
        r"\w+ SETUP",
        "delete invoke/argument/82|alter invoke/argument/8[12]",
    ),
    Rule(
        "whether a CUG is asked for",
        "TS 103 975 5.2.1",
        "terminal SETUP",
        "delete (Facility|invoke)|alter invoke/operation",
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
        r"\w+ SETUP",
        "delete invoke/argument/81",
        r"103975/CUG_(U01_00[23]|N08_001|N12_\d+)/isdn",
    ),
    Rule(
        "a CUG call may be delivered as an ordinary one",
        "TS 103 975 CUG_N08_001: SETUP 2 is a non-CUG call or has CUGCall, as an implementation option.",
        "gateway SETUP",
        "delete (Facility|invoke)|alter (Facility profile|invoke/operation)",
        r"103975/CUG_(N08_001|N12_\d+)/isdn",
    ),
    Rule(
        "an element that comes twice says the same",
        "Q.931 5.8.5.2: the receiver takes the first. The case notes a finding, but not for a single octet.",
        r"\w+ [A-Z ]+",
        "double (Bearer capability|Cause|Channel identification|Sending complete|Progress indicator"
        "|(Called party|Calling party|Connected|Redirecting) number)",
    ),
    Rule(
        "the purposes have no values for the basic call",
        "TS 103 975 5.2: the ISDN header values name only the CUG Facility and the cause value.",
        r"\w+ (SETUP|CONNECT|PROGRESS|DISCONNECT)",
        "(delete|alter) (Connected|Redirecting) number.*|alter (Called|Calling) party number octet 3a?"
        "|delete (Calling party number|Sending complete)|alter Progress indicator.*"
        "|alter Bearer capability octet 5|alter Cause octet 3",
    ),
    Rule(
        "the access identifies the called user",
        "Q.931 3.1.14: the called party number is optional from the network to the user.",
        "gateway SETUP",
        "delete Called party number",
    ),
    Rule(
        "a terminal chooses its bearer and its channel",
        "TS 103 975 5.2.1: the values name only the Facility.",
        "terminal SETUP",
        "alter (Bearer capability octet 4|Channel identification octet 3)",
    ),
    Rule(
        "a rejection needs no return error",
        "TS 103 975 5.2.2, 5.2.3 and 5.3.2: the values of a DISCONNECT name only its cause.",
        "gateway DISCONNECT",
        "(delete|double) (Facility|error)|alter Facility profile|(alter|double) error/(id|code)",
    ),
    Rule(
        "the flows have no progress and no RELEASE COMPLETE",
        "TS 103 975 5.2 and 5.3: no ISDN flow shows CALL PROCEEDING, PROGRESS, ALERTING or an answer to REL.",
        "gateway (CALL PROCEEDING|PROGRESS|ALERTING|RELEASE COMPLETE)",
        "drop|alter call reference( flag)?|swap with .*|send before (ALERTING|CALL PROCEEDING).*",
    ),
    Rule(
        "the purpose ends with the SETUP",
        "The flows of TS 103 975 CUG_U01_001 to 003 show only the terminal's request.",
        "terminal RELEASE",
        ".*",
        "103975/CUG_U01_.*",
    ),
    Rule(
        "a terminal may clear its call",
        "TS 103 975 5.2.1: the flow ends with the SETUP. A RELEASE before it is of no call.",
        "terminal SETUP",
        "then DISCONNECT|swap with RELEASE.*",
    ),
]
