"""What GSM mutants may pass, and what they may not."""

from bench.mutants.rules.rule import Rule

EFFECTS = [
    Rule(
        "what the mobile asks for",
        "TS 34.123-1 15.4.4.5",
        "terminal (CM SERVICE REQUEST|REGISTER)",
        "drop|then another REGISTER|alter (service type|invoke/operation|invoke/argument/..)"
        "|delete (Facility|invoke|invoke/argument.*)",
    ),
    Rule("whether the call goes on", "TS 34.123-1 15.4.4.3", ".*", "then DISCONNECT|alter call state"),
    Rule("who the mobile is", "TS 24.008 4.3.2", ".*", "alter RES.*"),
]

RULES = [
    Rule(
        "the SS version is not named",
        "The tables for REGISTER in TS 34.123-1 15.4.4.4 name only the Facility.",
        "terminal REGISTER",
        "(delete|alter) SS version",
    ),
    Rule(
        "only the service type is named",
        "TS 34.123-1 15.4.4.5 asks of CM SERVICE REQUEST only its service type.",
        "terminal CM SERVICE REQUEST",
        "alter (classmark|classmark first octet|key sequence number)",
    ),
    Rule(
        "only the cause's value is named",
        "The tables for STATUS in TS 34.123-1 15.4.4.4 give the cause as 30, with no location.",
        "terminal STATUS",
        "alter cause first octet",
    ),
    Rule(
        "an optional element that is repeated unchanged",
        "TS 24.008 8.6.3 has the receiver ignore the repetition. It is a finding.",
        "terminal (AUTHENTICATION RESPONSE|REGISTER)",
        "double (RES extension|SS version)",
    ),
    Rule(
        "the copy of an untagged element reads as unknown elements",
        "TS 24.008 8.6.1 has the receiver ignore those, and they are a finding. RES is random, so its copy "
        "is well formed only at times.",
        "terminal (STATUS|AUTHENTICATION RESPONSE)",
        "double (call state|RES)",
    ),
]
