"""Runs the API on uvicorn."""

import gc
import logging
import signal
import socket

import uvicorn

from service.app import create_app
from service.backend import Backend
from service.listening import url_of
from store.settings import Settings
from worker.sweeper import Sweeper

log = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    def __init__(self, backend: Backend, greeting: str | None) -> None:
        super().__init__(
            uvicorn.Config(
                create_app(backend),
                log_config=None,
                access_log=False,
                server_header=False,
                ws="none",
                # Longer than the usual load balancer keeps a connection, so that the balancer closes first.
                timeout_keep_alive=75,
                timeout_graceful_shutdown=5,
            )
        )
        self._backend = backend
        self._greeting = greeting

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
        self._backend.changes.stop()
        await super().shutdown(sockets)


def run_api(settings: Settings, listener: socket.socket, greeting: str | None = None) -> None:
    """Until SIGINT or SIGTERM, which come out as KeyboardInterrupt."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    backend = Backend.open(settings)
    Sweeper(backend.stores, backend.broker).start()
    _Server(backend, greeting).run([listener])
