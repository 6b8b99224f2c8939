"""The Ut side of the reference UE: XCAP over HTTP, with Digest or GBA."""

from sslab_devices.reference.ut.client import DEACTIVATIONS, FAULTS, STYLES, UtClient
from sslab_devices.reference.ut.settings import UtSettings

__all__ = ["DEACTIVATIONS", "FAULTS", "STYLES", "UtClient", "UtSettings"]
