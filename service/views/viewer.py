"""The API's end of the viewing process.

Decoding holds the GIL and can crash, so neither happens in the API. The process starts with the first
request for a view.
"""

import asyncio
import itertools
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from service.runtime.helpers import start_helper
from service.runtime.threads import Pool
from service.views.cache import TrackCache
from store.errors import ProblemError
from store.settings import Settings

Value = TypeVar("Value")


class Viewer:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._connection: Connection | None = None
        self._waiting: dict[int, Future[Any]] = {}
        self._sending = Pool(1)

    async def run(self, task: Callable[[TrackCache], Value]) -> Value:
        """Have the process run `task`, which must pickle."""
        return await asyncio.wrap_future(await self._sending(self._submit, task))

    def _submit(self, task: Callable[[TrackCache], Value]) -> Future[Value]:
        future: Future[Value] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            self._connection = self._connection or self._start()
            number = next(self._numbers)
            self._waiting[number] = future
            with suppress(OSError):  # `_collect` hears of its death too, and fails what waits
                self._connection.send((number, task))
        return future

    def _start(self) -> Connection:
        connection, process = start_helper("service.views.process")
        connection.send(self._settings)
        threading.Thread(target=self._collect, args=(connection, process), name="views", daemon=True).start()
        return connection

    def _collect(self, connection: Connection, process: subprocess.Popen[bytes]) -> None:
        with suppress(EOFError, OSError):
            while True:
                number, value, refusal = connection.recv()
                if refusal:
                    self._waiting.pop(number).set_exception(refusal())
                else:
                    self._waiting.pop(number).set_result(value)
        with self._lock:
            connection.close()
            self._connection, lost, self._waiting = None, self._waiting, {}
        detail = "The process that draws and previews audio died. Try again, or with the file as WAV."
        for future in lost.values():
            future.set_exception(ProblemError(503, "viewer_lost", detail, headers={"Retry-After": "1"}))
        process.wait()
