"""The Celery worker: a main process that sweeps and sends webhooks, and a pool that runs jobs."""

import gc
import logging
import os
import secrets
import socket
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

from celery import shared_task, signals
from celery.exceptions import SecurityWarning
from celery.worker import consumer

from store.logs import configure_logs
from store.settings import Settings, load_settings
from store.stores import Stores
from worker.broker import TASK, Broker, celery_app
from worker.lifetime import Lifetime
from worker.sweeper import Sweeper

if TYPE_CHECKING:
    from worker.runner import Runner

log = logging.getLogger(__name__)


def run_worker(settings: Settings, processes: int) -> None:
    """Never returns. The pool's processes read their settings from the environment."""
    stores, broker = Stores(settings), Broker(settings.broker_url)
    stores.prepare()
    Sweeper(stores, broker).start()
    name = f"{secrets.token_hex(6)}@{socket.gethostname()}"
    lifetime = Lifetime(stores, name, processes)
    lifetime.start()
    signals.worker_shutting_down.connect(lifetime.stop, weak=False)
    # Its warning is about pickled messages, and only JSON is accepted.
    warnings.simplefilter("ignore", SecurityWarning)
    # Stopping leaves the pool's semaphores to the process that tracks them, which need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:semaphore_tracker")
    app = celery_app(settings.broker_url)
    app.conf.update(
        imports=[__name__],
        worker_consumer=f"{__name__}:Consumer",
        # obstore hangs in a forked child.
        worker_pool_start_method="spawn",
        # A process loads the kernels before it says that it is alive.
        worker_proc_alive_timeout=3600,
        worker_enable_remote_control=False,
        worker_enable_prefetch_count_reduction=False,
    )
    app.Worker(
        hostname=name,
        concurrency=processes,
        quiet=True,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    ).start()


class Consumer(consumer.Consumer):  # type: ignore[misc]
    def ensure_connected(self, connection: Any) -> Any:
        """For ever, and without Celery's pauses, which grow to half a minute."""
        return connection.ensure_connection(
            lambda error, _: log.warning("waiting for the broker", extra={"cause": str(error)}),
            interval_start=1,
            interval_step=1,
            interval_max=3,
        )


def _configure_logs(**_: object) -> None:
    configure_logs(load_settings().log_level)


@cache
def _runner(worker: str) -> "Runner":
    # Imported here, so that the main process is spared the signal processing.
    from worker.runner import Runner

    return Runner(load_settings(), worker)


def _warm_up(sender: str, **_: object) -> None:
    # Imports make many objects and next to no garbage.
    gc.disable()
    from worker.warming import warm_up

    _runner(sender)
    warm_up()
    # Or a job now and then would wait for the collector to go through all of them.
    gc.freeze()
    gc.enable()


def _work(task: Any) -> None:
    _runner(task.request.hostname).work()


signals.setup_logging.connect(_configure_logs)
signals.worker_process_init.connect(_warm_up)
shared_task(name=TASK, bind=True)(_work)
