"""Holds each tenant to its requests a minute.

The count is kept in the broker, for all API processes together. While that is away, each counts by itself.
"""

import math
import time
from contextlib import suppress

import redis.asyncio

from store.errors import ProblemError
from store.settings import Settings, limit_for

_WINDOW_SECONDS = 60
_PATIENCE_SECONDS = 1
_REST_SECONDS = 5
"""How long a broker that did not answer is left alone, so that it delays few requests."""


class Rates:
    def __init__(self, settings: Settings) -> None:
        self._limits = settings.max_requests_per_minute
        self._redis = redis.asyncio.Redis.from_url(
            settings.broker_url, socket_timeout=_PATIENCE_SECONDS, socket_connect_timeout=_PATIENCE_SECONDS
        )
        self._ask_from = 0.0
        self._windows: dict[str, tuple[int, float]] = {}
        """The last that was known of each tenant: its count, and when that starts again."""

    async def count(self, tenant: str) -> None:
        """Raises ProblemError for one request too many."""
        if (limit := limit_for(self._limits, tenant)) is None:
            return
        count, end = self._windows[tenant] = await self._shared(tenant) or self._own(tenant)
        if count > limit:
            seconds = max(math.ceil(end - time.monotonic()), 1)
            raise ProblemError(
                429,
                "too_many_requests",
                f"Your limit is {limit} requests a minute. Try again in {seconds} seconds. "
                "To follow a job, use `Prefer: wait` or a webhook.",
                headers={"Retry-After": str(seconds)},
            )

    async def _shared(self, tenant: str) -> tuple[int, float] | None:
        if time.monotonic() >= self._ask_from:
            key = f"uncomb.requests.{tenant}"
            with suppress(redis.RedisError, OSError):
                steps = self._redis.pipeline()
                steps.set(key, 0, ex=_WINDOW_SECONDS, nx=True)
                steps.incr(key)
                steps.pttl(key)
                _, count, milliseconds = await steps.execute()
                return count, time.monotonic() + milliseconds / 1000
            self._ask_from = time.monotonic() + _REST_SECONDS
        return None

    def _own(self, tenant: str) -> tuple[int, float]:
        count, end = self._windows.get(tenant, (0, 0))
        return (count + 1, end) if time.monotonic() < end else (1, time.monotonic() + _WINDOW_SECONDS)
