"""SIP user agents: the reference UE's IMS side, and the suite's test equipment."""

from sslab_devices.reference.sip.calls import IncomingCall, OutgoingCall
from sslab_devices.reference.sip.endpoint import Endpoint
from sslab_devices.reference.sip.phone import Phone

__all__ = ["Endpoint", "IncomingCall", "OutgoingCall", "Phone"]
