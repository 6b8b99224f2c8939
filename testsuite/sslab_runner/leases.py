"""Leases, and the temporary subscribers that let cases run side by side."""

import asyncio
import contextlib
import os
import secrets
import socket
from collections.abc import AsyncIterator, Sequence

from sslab.errors import LabError
from sslab.v1 import hss_pb2 as pb
from sslab_runner.lab import LabClient

LEASE_SECONDS = 20.0
QUEUE_SECONDS = 3600.0
"""How long a run waits for a subscriber that another run holds."""


class Lease:
    def __init__(self, lab: LabClient, granted: pb.AcquireLeaseResponse) -> None:
        self.subscribers = list(granted.subscribers)
        self._lab = lab
        self._id = granted.lease_id

    async def renew(self) -> None:
        """Raises LabError if the lease was lost, when another run may have used its subscribers."""
        await self._lab.subscribers.RenewLease(pb.RenewLeaseRequest(lease_id=self._id))

    async def renew_regularly(self) -> None:
        while True:
            await asyncio.sleep(LEASE_SECONDS / 4)
            with contextlib.suppress(LabError):
                await self.renew()


@contextlib.asynccontextmanager
async def leased(
    lab: LabClient, *, names: Sequence[str] = (), temporary: Sequence[pb.Subscription] = ()
) -> AsyncIterator[Lease]:
    request = pb.AcquireLeaseRequest(
        holder=f"{socket.gethostname()}:{os.getpid()}",
        names=names,
        temporary=temporary,
        seconds=LEASE_SECONDS,
    )
    granted = await lab.subscribers.AcquireLease(request, timeout=QUEUE_SECONDS if names else None)
    lease = Lease(lab, granted)
    renewal = asyncio.create_task(lease.renew_regularly())
    try:
        yield lease
    finally:
        renewal.cancel()
        await lab.subscribers.ReleaseLease(pb.ReleaseLeaseRequest(lease_id=granted.lease_id))


def new_subscription(role: str) -> pb.Subscription:
    """A subscriber with fresh secrets, in the test network 001/01 and the unassigned country code 999."""
    serial = f"{secrets.randbelow(10**9):09}"
    return pb.Subscription(
        subscriber=pb.Subscriber(name=f"{role}-{serial}", number=f"+999{serial}", imsi=f"001019{serial}"),
        password=secrets.token_urlsafe(12),
        sim=pb.Sim(k=secrets.token_bytes(16), opc=secrets.token_bytes(16)),
    )
