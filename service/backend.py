"""What the routes work with."""

from dataclasses import dataclass
from typing import Annotated, Self

from fastapi import Depends, Request

from service.changes import Changes
from service.metrics import Metrics
from store.settings import Settings
from store.stores import Stores
from worker.broker import Broker


@dataclass(frozen=True)
class Backend:
    settings: Settings
    stores: Stores
    broker: Broker
    changes: Changes
    metrics: Metrics

    @classmethod
    def open(cls, settings: Settings) -> Self:
        stores = Stores(settings)
        stores.prepare()
        url = settings.broker_url
        return cls(settings, stores, Broker(url), Changes(url), Metrics(stores.queue))


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


UsesBackend = Annotated[Backend, Depends(_backend)]
