"""Mends what crashes and outages leave behind. Safe to run in every process at once."""

import logging
import threading
import time
from collections.abc import Callable

from contract.documents import error_record
from contract.problems import cause_of
from store.database import OUTAGES
from store.errors import ProblemError, StorageError
from store.stores import Stores
from worker.broker import Broker

log = logging.getLogger(__name__)


def repeat(chore: Callable[[], None], seconds: float) -> None:
    """Each chore gets a thread, so that one which waits for a dead server holds up no other."""

    def forever() -> None:
        failing = False
        while True:
            try:
                chore()
                failing = False
            except (StorageError, *OUTAGES) as error:
                if not failing:
                    log.warning("chore postponed", extra={"chore": chore.__name__, "cause": cause_of(error)})
                failing = True
            except Exception:
                log.exception("chore failed", extra={"chore": chore.__name__})
            time.sleep(seconds)

    threading.Thread(target=forever, name=chore.__name__, daemon=True).start()


class Sweeper:
    def __init__(self, stores: Stores, broker: Broker) -> None:
        self._stores = stores
        self._settings = stores.settings
        self._broker = broker
        self._last_seen = time.monotonic()
        self._calm_from = 0.0

    def start(self) -> None:
        for chore in (self.revive_jobs, self.remove_leftovers, self._stores.scratch.sweep):
            repeat(chore, self._settings.sweep_seconds)

    def revive_jobs(self) -> None:
        waiting, running, _ = self._stores.queue.depth()
        if self._leases_can_be_judged() and running:
            waiting += self._recover()
        if waiting:
            self._broker.call_workers(waiting)

    def remove_leftovers(self) -> None:
        if days := self._settings.retention_days:
            self._stores.jobs.expire(days * 86_400)
            self._stores.files.expire(days * 86_400)
        self._stores.uploads.expire()
        self._stores.loose.collect()

    def _leases_can_be_judged(self) -> bool:
        """After the database was away, live workers need time to renew their leases."""
        now, lease = time.monotonic(), self._settings.lease_seconds
        if now - self._last_seen > self._settings.sweep_seconds + lease / 2:
            self._calm_from = now + lease / 2
        self._last_seen = now
        return now >= self._calm_from

    def _recover(self) -> int:
        detail = (
            f"The worker died or froze on each of {self._settings.max_attempts} attempts. "
            "It may be short of memory, or an input may crash the decoder: try the inputs as WAV."
        )
        recovered = self._stores.queue.recover(error_record(ProblemError(500, "worker_lost", detail)))
        for job_id in recovered:
            log.warning("lease lapsed", extra={"job_id": job_id})
            self._broker.announce(job_id)
        return len(recovered)
