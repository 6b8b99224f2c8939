"""3GPP TS 34.229-1 and 34.229-5: supplementary services on the IMS."""
