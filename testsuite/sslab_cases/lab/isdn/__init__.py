"""The lab/isdn cases, for a gateway."""
