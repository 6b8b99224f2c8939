"""Mistakes in a terminal's request for a closed user group, on any access."""

from collections.abc import Callable
from dataclasses import replace

from sslab.protocols.cug import Operation

CugEdit = Callable[[Operation], Operation | None]


def as_asked(request: Operation) -> Operation:
    return request


CUG_FAULTS: dict[str, tuple[str, CugEdit]] = {
    "cug_omitted": ("makes an ordinary call instead of a CUG call", lambda request: None),
    "cug_other_index": (
        "sends an index of its own",
        lambda request: replace(request, index=(request.index or 0) + 1),
    ),
    "cug_no_index": ("leaves the CUG index out", lambda request: replace(request, index=None)),
    "cug_access_inverted": (
        "inverts the outgoing access request",
        lambda request: replace(request, outgoing_access=not request.outgoing_access),
    ),
}
