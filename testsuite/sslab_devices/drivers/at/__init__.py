"""A modem driven by the AT commands of TS 27.007, over a serial port or TCP."""

from sslab_devices.drivers.at.driver import Modem

__all__ = ["Modem"]
