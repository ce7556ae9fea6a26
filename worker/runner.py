"""A process of the pool: claims jobs and runs them, one at a time."""

import faulthandler
import logging
import os
import signal
from functools import partial

from contract.problems import cause_of
from store.database import OUTAGES
from store.logs import log_fields
from store.settings import Settings
from store.stores import Stores
from store.tables import Job
from worker.attempt import Attempt
from worker.broker import Broker
from worker.cores import FreeCores
from worker.lease import Lease

log = logging.getLogger(__name__)

_OVERTIME_SECONDS = 30


class Runner:
    def __init__(self, settings: Settings, worker: str) -> None:
        self._stores = Stores(settings)
        self._broker = Broker(settings.broker_url)
        self._worker = worker
        self._parent = os.getppid()
        self._threads = FreeCores()
        self._is_working = self._is_stopping = False

    def work(self) -> None:
        """Run jobs until none waits, so that one hint is enough and a broker that goes away stops nothing."""
        # The pool's own handler raises an exception, which a decoder could mistake for the end of its file.
        signal.signal(signal.SIGTERM, self._stop)
        signal.siginterrupt(signal.SIGTERM, False)
        self._is_working = True
        try:
            while self._may_go_on() and (job := self._stores.queue.claim(self._worker)):
                self._run(job)
        except OUTAGES as error:
            log.warning("the database is away", extra={"cause": cause_of(error)})
        finally:
            # An idle process waits in a read, and would never get to its handler if that were restarted.
            signal.siginterrupt(signal.SIGTERM, True)
            self._is_working = False
        if self._is_stopping:
            self._broker.flush()
            os._exit(0)

    def _may_go_on(self) -> bool:
        return not self._is_stopping and os.getppid() == self._parent

    def _stop(self, *_: object) -> None:
        """After the job under way. The main process ends the wait for that; with none, there is no wait."""
        self._is_stopping = True
        if not self._is_working or os.getppid() != self._parent:
            os._exit(0)

    def _run(self, job: Job) -> None:
        self._broker.announce_progress(job.id)
        # Code that is stuck never sees the time limit. This ends the process, and the pool starts another.
        faulthandler.dump_traceback_later(
            self._stores.settings.max_job_seconds + _OVERTIME_SECONDS, exit=True
        )
        try:
            with (
                log_fields(job_id=job.id, request_id=job.request_id),
                Lease(job, self._stores, self._broker) as lease,
            ):
                Attempt(job, lease, self._stores, self._threads).run(
                    on_end=partial(self._broker.announce, job.id)
                )
        finally:
            faulthandler.cancel_dump_traceback_later()
