"""What the command's process and each service's have in common."""

import os
import sys
import traceback
from collections.abc import Callable

from sslab.errors import LabError, UsageError

YOUNG_OBJECTS = 10_000
"""The garbage collector's first threshold. At Python's default it keeps rescanning long-lived objects."""


def exit_status_of(work: Callable[[], object]) -> int:
    """Does the work. What goes wrong is printed as a message instead of a traceback."""
    try:
        work()
    except (UsageError, LabError) as error:
        print(f"sslab: {error}", file=sys.stderr)
    except Exception as error:
        if os.environ.get("SSLAB_DEBUG"):
            traceback.print_exc()
        print(f"sslab: internal error: {error!r}; set SSLAB_DEBUG=1 to see where", file=sys.stderr)
    else:
        return 0
    return 2
