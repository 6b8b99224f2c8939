"""3GPP TS 34.123-1: supplementary services on GSM."""
