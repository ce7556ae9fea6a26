"""Threads for blocking work, kept apart by what the work waits for.

A dependency that freezes then fills only its own threads, and holds only the requests that need it. So no
route is a plain `def`, and no stream a plain iterator: those would all share the framework's threads.
"""

import asyncio
import contextvars
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

from sqlalchemy import exc

from store.database import CONNECTIONS
from store.errors import StorageError
from store.settings import Settings

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_DATABASE_SECONDS = 25
"""Longer than SQLite waits for its lock."""
_PROBING_PROCESSES = 4


class Pool:
    """Await it with a function and its arguments. After `patience` seconds it raises `outage` instead.

    An executor would cost more for each call, and its threads would keep the process from ending.
    """

    def __init__(
        self, size: int, patience: float | None = None, outage: Callable[[str], Exception] = TimeoutError
    ) -> None:
        self._size = size
        self._patience = patience
        self._outage = outage
        self._calls: SimpleQueue[tuple[asyncio.Future[Any], Callable[[], Any]]] = SimpleQueue()
        self._threads = self._unfinished = 0

    async def __call__(
        self, work: Callable[Arguments, Value], /, *arguments: Arguments.args, **options: Arguments.kwargs
    ) -> Value:
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[Value] = loop.create_future()
        self._unfinished += 1
        if self._threads < min(self._unfinished, self._size):
            self._threads += 1
            threading.Thread(target=self._serve, args=[loop], daemon=True).start()
        self._calls.put((answer, partial(contextvars.copy_context().run, work, *arguments, **options)))
        if self._patience is None:
            return await answer
        timer = loop.call_later(self._patience, self._give_up, answer)
        try:
            return await answer
        finally:
            timer.cancel()

    def _serve(self, loop: asyncio.AbstractEventLoop) -> None:
        with suppress(RuntimeError):  # the loop has closed
            while True:
                loop.call_soon_threadsafe(self._settle, *_outcome(*self._calls.get()))

    def _settle(self, answer: asyncio.Future[Any], value: object, error: Exception | None) -> None:
        self._unfinished -= 1
        if answer.done():
            return
        if error:
            answer.set_exception(error)
        else:
            answer.set_result(value)

    def _give_up(self, answer: asyncio.Future[Any]) -> None:
        if not answer.done():
            answer.set_exception(self._outage(f"no answer in {self._patience:g} seconds"))


def _outcome(
    answer: asyncio.Future[Any], call: Callable[[], Any]
) -> tuple[asyncio.Future[Any], object, Exception | None]:
    """A call that nobody waits for any more is not made."""
    try:
        return answer, None if answer.done() else call(), None
    except Exception as error:
        return answer, None, error


class Threads:
    def __init__(self, settings: Settings) -> None:
        self.database = Pool(CONNECTIONS, _DATABASE_SECONDS, exc.TimeoutError)
        self.reading = Pool(32, settings.max_stall_seconds, StorageError)
        """For a chunk from the storage."""
        self.writing = Pool(32)
        """For whole files to the storage, which may rightly take long."""
        self.scratch = Pool(16)
        self.probing = Pool(_PROBING_PROCESSES)

    async def stream(self, chunks: Iterator[Value]) -> AsyncIterator[Value]:
        """The chunks of an iterator that reads from the storage."""
        while (chunk := await self.reading(next, chunks, None)) is not None:
            yield chunk
