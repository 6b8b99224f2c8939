"""The lab/gsm cases, for a mobile on the A interface."""
