"""Redis or Valkey, which only ever carries hints. The database is the truth, so any hint may be lost."""

import logging
import queue
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress

import redis
from celery import Celery
from celery.loaders.app import AppLoader

log = logging.getLogger(__name__)

QUEUE = "uncomb"
TASK = "uncomb.work"
CHANGES = "uncomb.changes"
"""The channel that carries the id of each job that may have ended."""
PROGRESS = "uncomb.progress"
"""The same for lesser changes, which those who wait for the end need not hear."""

TIMEOUT_SECONDS = 2
_MOST_HINTS = 32


class _Loader(AppLoader):  # type: ignore[misc]
    def import_from_cwd(self, module: str, imp: object = None, package: str | None = None) -> object:
        """Celery would put the current folder first on the path, where a user's worker.py may lie."""
        return self.import_module(module, package)


def celery_app(url: str) -> Celery:
    app = Celery("uncomb", broker=url.replace("unix://", "redis+socket://", 1), loader=_Loader)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # With these two, a busy process holds no hint that an idle one could take.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        broker_use_ssl={"ssl_cert_reqs": ssl.CERT_REQUIRED} if url.startswith("rediss") else None,
        broker_transport_options={
            # Acknowledge in this process alone. One that the broker missed would never free its slot.
            "ack_emulation": False,
            "max_retries": 0,
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_timeout": 5 * TIMEOUT_SECONDS,
            "socket_keepalive": not url.startswith("unix"),
        },
    )
    return app


class Broker:
    """Sends from a thread of its own, so that a broker that is slow or away delays nobody."""

    def __init__(self, url: str) -> None:
        self._celery = celery_app(url)
        self._redis = redis.Redis.from_url(
            url, socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=TIMEOUT_SECONDS
        )
        self._outbox: queue.Queue[Callable[[], object]] = queue.Queue(1000)
        threading.Thread(target=self._send_forever, name="broker", daemon=True).start()

    def call_workers(self, jobs: int = 1) -> None:
        """Say that jobs are waiting. A hint names no job: whoever takes it runs the job whose turn it is."""
        self._post(lambda: self._send_hints(jobs))

    def announce(self, job_id: str) -> None:
        self._post(lambda: self._redis.publish(CHANGES, job_id))

    def announce_progress(self, job_id: str) -> None:
        self._post(lambda: self._redis.publish(PROGRESS, job_id))

    def flush(self) -> None:
        """Give what has been posted a moment to be sent, before the process ends."""
        sent = threading.Event()
        self._post(sent.set)
        sent.wait(TIMEOUT_SECONDS)

    def check(self) -> None:
        self._redis.ping()

    def _send_hints(self, jobs: int) -> None:
        # Hints that nobody has taken mean that all workers are busy, and those look for more by themselves.
        for _ in range(min(jobs, _MOST_HINTS - self._redis.llen(QUEUE))):
            self._celery.send_task(TASK, ignore_result=True)

    def _post(self, send: Callable[[], object]) -> None:
        with suppress(queue.Full):
            self._outbox.put_nowait(send)

    def _send_forever(self) -> None:
        away = False
        while True:
            try:
                self._outbox.get()()
                away = False
            except Exception as error:
                if not away:
                    log.warning("the broker is away", extra={"cause": str(error)})
                away = True
