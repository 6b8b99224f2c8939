"""The Ut side of the reference UE: XCAP over HTTP, with Digest or GBA."""

from sslab_devices.reference.ut.client import DEACTIVATIONS, STYLES, UtClient
from sslab_devices.reference.ut.settings import UtSettings

__all__ = ["DEACTIVATIONS", "STYLES", "UtClient", "UtSettings"]
