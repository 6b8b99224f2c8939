"""Device files for tests."""

import textwrap

from sslab.config.devicefile import Control, DeviceFile, Ixit, Reference


def reference(**settings):
    return DeviceFile(name="reference", reference=Reference(**settings))


def scripted(folder, script, subscriber="alice", ics=None, **ixit):
    """An outside device whose control command is a shell script."""
    path = folder / "drive.sh"
    path.write_text("#!/bin/sh\n" + textwrap.dedent(script))
    path.chmod(0o755)
    return DeviceFile(
        name="scripted",
        subscriber=subscriber,
        ics={"ims_registration": False} if ics is None else ics,
        ixit=Ixit(**ixit),
        control=Control(command=[str(path)]),
        directory=folder,
    )
