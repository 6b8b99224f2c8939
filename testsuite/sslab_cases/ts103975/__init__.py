"""ETSI TS 103 975: closed user groups, over SIP and over ISDN."""
