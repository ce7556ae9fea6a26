"""Following a job until it ends."""

import asyncio
import re
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from fastapi import Request

from service.backend import Backend
from store.tables import ACTIVE, Job


def preferred_wait(prefer: str | None) -> float | None:
    """The seconds of `Prefer: wait=N` (RFC 7240). A preference that makes no sense is ignored."""
    match = re.search(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(\.[0-9]+)?)', prefer or "", re.IGNORECASE)
    return float(match[1]) if match else None


async def follow(
    request: Request, backend: Backend, tenant: str, job_id: str, seconds: float
) -> AsyncIterator[Job]:
    """The job now, and again whenever it may have changed, until it ends or the time is up."""
    changes = backend.changes
    deadline = time.monotonic() + seconds
    with changes.watch(job_id) as changed:
        while True:
            changed.clear()
            # Not on the framework's threads, which slow storage can fill with uploads and downloads.
            job = await asyncio.to_thread(backend.stores.jobs.get, tenant, job_id)
            yield job
            left = deadline - time.monotonic()
            if job.status not in ACTIVE or left <= 0 or changes.stopping or await request.is_disconnected():
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(min(left, changes.poll_seconds)):
                    await changed.wait()


async def wait_for_end(request: Request, backend: Backend, tenant: str, job_id: str, seconds: float) -> Job:
    async for job in follow(
        request, backend, tenant, job_id, min(seconds, backend.settings.max_wait_seconds)
    ):
        latest = job
    return latest
