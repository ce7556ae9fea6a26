"""Asks everything that the API depends on, at once and briefly."""

import asyncio
from typing import Literal

import redis
from sqlalchemy import exc

from service.runtime.threads import Pool
from store.errors import StorageError
from store.stores import Stores
from worker.broker import Broker

Lack = Literal["broker", "workers"]

_PATIENCE_SECONDS = 4


class Readiness:
    def __init__(self, stores: Stores, broker: Broker) -> None:
        self._stores = stores
        self._broker = broker
        # Threads of their own, so that a check waits behind no request.
        self._of_database, self._of_storage, self._of_broker = (
            Pool(2, _PATIENCE_SECONDS, outage)
            for outage in (exc.TimeoutError, StorageError, redis.TimeoutError)
        )

    async def lacks(self) -> list[Lack]:
        """What jobs would have to wait for. Raises if they could not even be accepted."""
        (workers, _), _, has_broker = await asyncio.gather(
            self._of_database(self._stores.roster.live),
            self._of_storage(self._stores.objects.check),
            self._has_broker(),
        )
        present: dict[Lack, bool] = {"broker": has_broker, "workers": workers > 0}
        return [part for part, is_there in present.items() if not is_there]

    async def _has_broker(self) -> bool:
        try:
            await self._of_broker(self._broker.check)
        except redis.RedisError:
            return False
        return True
