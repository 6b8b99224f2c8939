"""The lab's own devices: a UE with SIP, Ut and GSM sides, and an ISDN terminal."""
