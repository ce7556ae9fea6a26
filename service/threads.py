"""Threads for blocking work, kept apart by what the work waits for.

A dependency that freezes then fills only its own threads, and holds only the requests that need it. So no
route is a plain `def`, and no stream a plain iterator: those would all share the framework's threads.
"""

import asyncio
import contextvars
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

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
    """Await it with a function and its arguments. After `patience` seconds it raises `outage` instead."""

    def __init__(
        self, size: int, patience: float | None = None, outage: Callable[[str], Exception] = TimeoutError
    ) -> None:
        self._executor = ThreadPoolExecutor(size)
        self._patience = patience
        self._outage = outage

    async def __call__(
        self, work: Callable[Arguments, Value], /, *arguments: Arguments.args, **options: Arguments.kwargs
    ) -> Value:
        call = partial(work, *arguments, **options)
        done = asyncio.get_running_loop().run_in_executor(
            self._executor, contextvars.copy_context().run, call
        )
        if self._patience is None:
            return await done
        try:
            async with asyncio.timeout(self._patience):
                return await done
        except TimeoutError:
            raise self._outage(f"no answer in {self._patience:g} seconds") from None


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
