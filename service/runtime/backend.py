"""What the routes work with."""

from typing import Annotated

from fastapi import Depends, Request

from service.runtime.changes import Changes
from service.runtime.draining import Drain
from service.runtime.metrics import Metrics
from service.runtime.prober import Prober
from service.runtime.rates import Rates
from service.runtime.readiness import Readiness
from service.runtime.threads import Threads
from store.settings import Settings
from store.stores import Stores
from worker.audio import limits_of
from worker.broker import Broker


class Backend:
    def __init__(self, settings: Settings) -> None:
        """Waits for the database."""
        self.settings = settings
        self.prober = Prober(limits_of(settings))
        self.stores = Stores(settings)
        self.stores.prepare()
        self.threads = Threads(settings)
        self.broker = Broker(settings.broker_url)
        self.changes = Changes(settings.broker_url)
        self.drain = Drain(self.changes)
        self.rates = Rates(settings)
        self.readiness = Readiness(self.stores, self.broker)
        self.metrics = Metrics(self.stores)


def backend_of(request: Request) -> Backend:
    """The busiest routes call this, and save the cost of resolving a dependency."""
    backend: Backend = request.app.state.backend
    return backend


async def _backend(request: Request) -> Backend:
    return backend_of(request)


UsesBackend = Annotated[Backend, Depends(_backend)]
