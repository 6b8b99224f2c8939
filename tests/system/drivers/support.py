"""What the drivers' tests share."""

import os
import select

from sslab.config.devicefile import Control, DeviceFile, Ixit
from sslab_devices.actions import Network

NETWORK = Network("example.org", "http://127.0.0.1:1", "", "", "", "sip:a@example.org", "a@example.org")
UT_ONLY = {"ims_registration": False}


def driven(ics=None, ixit=None, subscriber="alice", **control):
    return DeviceFile(
        name="phone",
        subscriber=subscriber,
        ics=ics or {},
        ixit=Ixit(**ixit or {}),
        control=Control(**control) if control else None,
    )


def has_ended(pid):
    try:
        handle = os.pidfd_open(pid)
    except ProcessLookupError:
        return True
    try:
        return bool(select.select([handle], [], [], 30)[0])
    finally:
        os.close(handle)
