"""Stopping the API without cutting short the requests that are under way."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

from service.runtime.changes import Changes
from store.errors import ProblemError

_LOOK_SECONDS = 0.05
_LAST_WORDS_SECONDS = 3
"""For the requests that were broken off to tidy up and answer."""


class Drain:
    def __init__(self, changes: Changes) -> None:
        self.has_begun = False
        self._changes = changes
        self._deadline = math.inf
        self._notice_ends = 0.0
        self._requests: dict[asyncio.Timeout, dict[str, Any]] = {}

    def begin(self, seconds: float, *, notice_seconds: float = 0) -> None:
        """Safe in a signal handler. A later call can only bring the end nearer."""
        if not self.has_begun:
            self._notice_ends = time.monotonic() + notice_seconds
        self.has_begun = True
        self._deadline = min(self._deadline, time.monotonic() + seconds)

    @asynccontextmanager
    async def guard(self, state: dict[str, Any]) -> AsyncIterator[None]:
        """For each request. One that sets `state["only_waits"]` is answered early, and not waited for."""
        try:
            async with asyncio.timeout(None) as limit:
                self._requests[limit] = state
                try:
                    yield
                finally:
                    del self._requests[limit]
        except TimeoutError:
            if not limit.expired():
                raise
            raise ProblemError(
                503,
                "shutting_down",
                "The server is stopping, and could not wait for this request. Send it again.",
                headers={"Retry-After": "1"},
                job=state.get("job_id"),
            ) from None

    async def run(self, is_worker_done: Callable[[], bool], close: Coroutine[None, None, None]) -> None:
        """`close` stops the listening, and ends when the connections have."""
        # It listens on meanwhile, so that a load balancer hears from /readyz and no client is refused.
        await self._until(lambda: time.monotonic() >= self._notice_ends and is_worker_done())
        under_way = set(self._requests)
        await self._until(
            lambda: all(self._requests[one].get("only_waits") for one in under_way & self._requests.keys())
        )
        self._changes.end_waits(even_renders=False)
        closing = asyncio.create_task(close)
        await self._until(closing.done)
        self._changes.end_waits(even_renders=True)
        await asyncio.wait([closing], timeout=5 * _LOOK_SECONDS)
        for limit in self._requests:
            limit.reschedule(0)
        await asyncio.wait([closing], timeout=_LAST_WORDS_SECONDS)

    async def _until(self, is_done: Callable[[], bool]) -> None:
        while time.monotonic() < self._deadline and not is_done():
            await asyncio.sleep(_LOOK_SECONDS)
