"""Following a job until it ends."""

import asyncio
import re
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Literal

from fastapi import Request

from service.runtime.backend import Backend
from store.tables import ACTIVE, Job

Purpose = Literal["wait", "events", "render"]


def preferred_wait(prefer: str | None) -> float | None:
    """The seconds of `Prefer: wait=N` (RFC 7240). A preference that makes no sense is ignored."""
    match = re.search(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(\.[0-9]+)?)', prefer or "", re.IGNORECASE)
    return float(match[1]) if match else None


async def follow(
    request: Request, backend: Backend, tenant: str, job_id: str, seconds: float, purpose: Purpose
) -> AsyncIterator[Job]:
    """The job now, and again whenever it may have changed, until it ends or the time is up."""
    changes = backend.changes
    deadline = time.monotonic() + seconds
    # The client of a render cannot simply ask again, so a server that is stopping waits for it.
    request.state.only_waits = purpose != "render"
    with changes.watch(job_id, with_progress=purpose == "events") as changed:
        while True:
            changed.clear()
            job = await backend.threads.database(backend.stores.jobs.get, tenant, job_id)
            yield job
            left = deadline - time.monotonic()
            is_stopping = changes.renders_ended if purpose == "render" else changes.waits_ended
            if job.status not in ACTIVE or left <= 0 or is_stopping:
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(min(left, changes.poll_seconds)):
                    await changed.wait()
            if not changed.is_set() and await request.is_disconnected():
                return


async def wait_for_end(
    request: Request, backend: Backend, tenant: str, job_id: str, seconds: float, purpose: Purpose = "wait"
) -> Job:
    seconds = min(seconds, backend.settings.max_wait_seconds)
    async for job in follow(request, backend, tenant, job_id, seconds, purpose):
        latest = job
    return latest
