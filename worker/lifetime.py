"""A worker's main process from start to stop: on the roster while it takes jobs, and then draining."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import billiard

from store.database import OUTAGES
from store.stores import Stores
from worker.webhooks import Sender

log = logging.getLogger(__name__)

HAND_BACK_SECONDS = 5
_LOOK_SECONDS = 0.05


class Lifetime:
    def __init__(self, stores: Stores, name: str, processes: int) -> None:
        self._stores = stores
        self._name = name
        self._processes = processes
        self._webhooks = Sender(stores)
        self._stopping = threading.Event()
        self._presence = threading.Thread(target=self._stay_on_roster, name="roster", daemon=True)
        self._deadline = 0.0

    def start(self) -> None:
        self._presence.start()
        self._webhooks.start()

    def stop(self, sig: str, **_: object) -> None:
        """Never returns. SIGTERM lets the work under way end; SIGINT, also meanwhile, does not wait for it.

        This runs as Celery's signal handler, so the pool gets no more hints and replaces no process.
        """
        seconds = self._stores.settings.drain_seconds if sig == "SIGTERM" else 0
        self._deadline = time.monotonic() + seconds
        signal.signal(signal.SIGINT, self._hurry)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        self._stopping.set()
        if seconds:
            log.info("draining", extra={"seconds": seconds})
            _signal_pool(signal.SIGTERM)
        self._wait_until(lambda: not billiard.active_children())
        self._webhooks.stop()
        self._wait_until(lambda: self._webhooks.is_idle)
        self._hand_back()

    def _hurry(self, *_: object) -> None:
        self._deadline = 0

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        while time.monotonic() < self._deadline and not is_done():
            time.sleep(_LOOK_SECONDS)

    def _hand_back(self) -> None:
        """An attempt can die at any point, so what is left needs no winding down."""
        # If the database is away, the leases will lapse instead.
        threading.Timer(HAND_BACK_SECONDS, os._exit, [1]).start()
        _signal_pool(signal.SIGKILL)
        for process in billiard.active_children():
            process.join()
        self._stores.scratch.sweep()
        with suppress(*OUTAGES):
            for job_id in self._stores.queue.hand_back(self._name):
                log.info("job handed back", extra={"job_id": job_id})
        self._presence.join()
        os._exit(0)

    def _stay_on_roster(self) -> None:
        lease = self._stores.settings.lease_seconds
        while not self._stopping.is_set():
            with suppress(*OUTAGES):
                self._stores.roster.renew(self._name, self._processes, lease)
            self._stopping.wait(lease / 4)
        with suppress(*OUTAGES):
            self._stores.roster.leave(self._name)


def _signal_pool(number: signal.Signals) -> None:
    for process in billiard.active_children():
        with suppress(ProcessLookupError):
            os.kill(process.pid, number)
