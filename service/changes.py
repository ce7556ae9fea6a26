"""Wakes the requests that wait for a job, as soon as the broker says that it has changed."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis.asyncio

from worker.broker import CHANGES, TIMEOUT_SECONDS

_QUIET_SECONDS = 10


class Changes:
    def __init__(self, broker_url: str) -> None:
        self.stopping = False
        self._url = broker_url
        self._subscribed = False
        self._watchers: defaultdict[str, set[asyncio.Event]] = defaultdict(set)

    @property
    def poll_seconds(self) -> float:
        """A message can be lost, so watchers also look for themselves this often."""
        return 2.0 if self._subscribed else 0.25

    def start(self) -> None:
        self._listening = asyncio.create_task(self._listen_forever())

    def stop(self) -> None:
        """Lets the waiting requests answer now, so that they do not hold up the shutdown."""
        self.stopping = True
        self._listening.cancel()
        self._wake_all()

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        changed = asyncio.Event()
        self._watchers[job_id].add(changed)
        try:
            yield changed
        finally:
            self._watchers[job_id].remove(changed)
            if not self._watchers[job_id]:
                del self._watchers[job_id]

    def _wake(self, job_id: str) -> None:
        for changed in self._watchers.get(job_id, ()):
            changed.set()

    def _wake_all(self) -> None:
        for job_id in self._watchers:
            self._wake(job_id)

    async def _listen_forever(self) -> None:
        while not self.stopping:
            with suppress(redis.RedisError, OSError):
                await self._listen()
            self._subscribed = False
            await asyncio.sleep(0.25)

    async def _listen(self) -> None:
        client = redis.asyncio.Redis.from_url(
            self._url,
            decode_responses=True,
            socket_connect_timeout=TIMEOUT_SECONDS,
            socket_timeout=TIMEOUT_SECONDS,
        )
        async with client, client.pubsub() as channel:
            await channel.subscribe(CHANGES)
            self._subscribed = True
            while not self.stopping:
                message = await channel.get_message(timeout=_QUIET_SECONDS)
                if message is None:
                    # Only writing shows that a connection has silently died.
                    await channel.ping()
                elif message["type"] == "message":
                    self._wake(message["data"])
