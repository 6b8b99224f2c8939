"""ISDN terminals on LAPD over UDP: the reference terminal, and the suite's test equipment."""

from sslab_devices.reference.isdn.calls import TerminalCall
from sslab_devices.reference.isdn.line import Line
from sslab_devices.reference.isdn.terminal import Terminal

__all__ = ["Line", "Terminal", "TerminalCall"]
