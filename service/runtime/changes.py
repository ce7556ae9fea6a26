"""Wakes the requests that wait for a job, as soon as the broker says that it has changed."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis.asyncio

from worker.broker import CHANGES, PROGRESS, TIMEOUT_SECONDS

_QUIET_SECONDS = 10


class Changes:
    def __init__(self, broker_url: str) -> None:
        self.waits_ended = self.renders_ended = False
        self._url = broker_url
        self._listeners: dict[str, asyncio.Task[None]] = {}
        self._heard: set[str] = set()
        self._watchers: defaultdict[str, dict[asyncio.Event, bool]] = defaultdict(dict)

    @property
    def poll_seconds(self) -> float:
        """A message can be lost, so watchers also look for themselves this often."""
        return 5.0 if self._heard == self._listeners.keys() else 0.25

    def start(self) -> None:
        self._subscribe(CHANGES)

    def end_waits(self, *, even_renders: bool) -> None:
        """Lets the waiting requests answer now, so that they do not hold up the shutdown."""
        self.waits_ended, self.renders_ended = True, even_renders
        self._wake_all()

    @contextmanager
    def watch(self, job_id: str, *, with_progress: bool) -> Iterator[asyncio.Event]:
        if with_progress:
            # Most of the messages are these, and an API that serves only programs never needs them.
            self._subscribe(PROGRESS)
        changed = asyncio.Event()
        self._watchers[job_id][changed] = with_progress
        try:
            yield changed
        finally:
            del self._watchers[job_id][changed]
            if not self._watchers[job_id]:
                del self._watchers[job_id]

    def _wake(self, job_id: str, *, is_progress: bool) -> None:
        for changed, with_progress in self._watchers.get(job_id, {}).items():
            if with_progress or not is_progress:
                changed.set()

    def _wake_all(self) -> None:
        for job_id in self._watchers:
            self._wake(job_id, is_progress=False)

    def _subscribe(self, channel: str) -> None:
        if channel not in self._listeners:
            self._listeners[channel] = asyncio.create_task(self._listen_forever(channel))

    async def _listen_forever(self, channel: str) -> None:
        while not self.renders_ended:
            with suppress(redis.RedisError, OSError):
                await self._listen(channel)
            if channel in self._heard:
                # Those who wait must look for themselves now.
                self._heard.remove(channel)
                self._wake_all()
            await asyncio.sleep(0.25)

    async def _listen(self, channel: str) -> None:
        client = redis.asyncio.Redis.from_url(
            self._url,
            decode_responses=True,
            socket_connect_timeout=TIMEOUT_SECONDS,
            socket_timeout=TIMEOUT_SECONDS,
        )
        async with client, client.pubsub() as messages:
            await messages.subscribe(channel)
            self._heard.add(channel)
            while not self.renders_ended:
                message = await messages.get_message(timeout=_QUIET_SECONDS)
                if message is None:
                    # Only writing shows that a connection has silently died.
                    await messages.ping()
                elif message["type"] == "message":
                    self._wake(message["data"], is_progress=channel == PROGRESS)
