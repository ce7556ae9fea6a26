"""Runs the API on uvicorn."""

import gc
import logging
import signal
import socket
from types import FrameType
from typing import Protocol

import uvicorn

from service.app import create_app
from service.runtime.backend import Backend
from service.serving.listening import url_of
from store.settings import Settings
from worker.sweeper import Sweeper

log = logging.getLogger(__name__)


_CTRL_C_SECONDS = 0.5


class Companion(Protocol):
    """A worker that stops together with the API."""

    def drain(self) -> None: ...

    def has_ended(self) -> bool: ...


class _Server(uvicorn.Server):
    def __init__(self, backend: Backend, greeting: str | None, worker: Companion | None) -> None:
        super().__init__(
            uvicorn.Config(
                create_app(backend),
                log_config=None,
                access_log=False,
                server_header=False,
                ws="none",
                lifespan="off",
                # Longer than the usual load balancer keeps a connection, so that the balancer closes first.
                timeout_keep_alive=75,
            )
        )
        self._backend = backend
        self._greeting = greeting
        self._worker = worker
        self._may_drain = True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        settings = self._backend.settings
        if sig == signal.SIGTERM:
            self._backend.drain.begin(settings.drain_seconds, notice_seconds=settings.drain_notice_seconds)
        else:
            self._may_drain = False
            self._backend.drain.begin(_CTRL_C_SECONDS)
        self.should_exit = True

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._backend.changes.start()
        # A full collection would go through all that was imported, and stall every request meanwhile.
        gc.freeze()
        if self._greeting:
            print(self._greeting, flush=True)
        else:
            log.info("listening", extra={"urls": [url_of(listener) for listener in sockets or []]})

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        worker = self._worker if self._may_drain else None
        if self._may_drain:
            log.info("draining", extra={"seconds": self._backend.settings.drain_seconds})
        if worker:
            worker.drain()
        await self._backend.drain.run(worker.has_ended if worker else lambda: True, super().shutdown(sockets))


def run_api(
    settings: Settings, listener: socket.socket, greeting: str | None = None, worker: Companion | None = None
) -> None:
    """Until SIGINT or SIGTERM. While it is starting, they come out as KeyboardInterrupt."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    backend = Backend(settings)
    Sweeper(backend.stores, backend.broker).start()
    _Server(backend, greeting, worker).run([listener])
