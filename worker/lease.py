"""A worker's hold on a job, renewed by a heartbeat for as long as the work goes on."""

import asyncio
import contextvars
import logging
import threading
import time
from collections.abc import Awaitable, Callable
from typing import Self, TypeVar

from contract.documents import error_record
from contract.problems import cause_of
from store.database import OUTAGES
from store.errors import ProblemError, StorageError, StorageRefusedError
from store.stores import Stores
from store.tables import Job
from worker.broker import Broker

log = logging.getLogger(__name__)
Value = TypeVar("Value")

_BEAT_SECONDS = 0.4
"""Also how soon progress shows and a canceled job stops."""
_LONGEST_PAUSE = 5


class LeaseLostError(Exception):
    """The job was canceled, deleted, timed out or given to another worker. This attempt has no more say."""


class Lease:
    def __init__(self, job: Job, stores: Stores, broker: Broker) -> None:
        self._job = job
        self._queue = stores.queue
        self._settings = stores.settings
        self._broker = broker
        self._progress = 0.0
        self._lost = threading.Event()
        self._released = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=contextvars.copy_context().run, args=[self._beat], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()

    def check(self) -> None:
        if self._lost.is_set():
            raise LeaseLostError

    def report(self, progress: float) -> None:
        # Only success makes it 1.
        self._progress = max(self._progress, min(round(float(progress), 4), 0.99))
        self.check()

    def sleep(self, seconds: float) -> None:
        self._lost.wait(seconds)
        self.check()

    def run(self, work: Awaitable[None]) -> None:
        """Do asynchronous work, and break it off wherever it waits once the lease is lost."""

        async def watch() -> None:
            task = asyncio.ensure_future(work)
            while not task.done():
                self.check()
                await asyncio.wait([task], timeout=_BEAT_SECONDS)
            task.result()

        asyncio.run(watch())

    def persist(self, step: Callable[[], Value]) -> Value:
        """Sit out an outage of the database or the storage, so that it costs neither the job nor its work."""
        deadline = time.monotonic() + self._settings.max_outage_seconds
        pause = 0.25
        while True:
            try:
                return step()
            except (StorageError, *OUTAGES) as error:
                if time.monotonic() > deadline or isinstance(error, StorageRefusedError):
                    raise
                log.warning("waiting out an outage", extra={"cause": cause_of(error)})
            self.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _beat(self) -> None:
        deadline = time.monotonic() + self._settings.max_job_seconds
        while not self._released.wait(min(_BEAT_SECONDS, self._settings.lease_seconds / 4)):
            try:
                if time.monotonic() > deadline:
                    self._time_out()
                held = self._queue.renew(self._job, self._progress)
            except OUTAGES:
                continue
            if not held:
                self._broker.announce(self._job.id)
                self._lost.set()
                return
            self._broker.announce_progress(self._job.id)

    def _time_out(self) -> None:
        limit = self._settings.max_job_seconds
        detail = (
            f"The job ran past the limit of {limit:g} seconds. Split the audio, or choose a faster method."
        )
        if self._queue.fail(self._job, error_record(ProblemError(422, "time_limit", detail))):
            log.info("job failed", extra={"code": "time_limit"})
