"""/healthz, /readyz and /metrics"""

from typing import Literal

import redis
from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from service.access import Tenant
from service.backend import UsesBackend
from service.problems import problems

router = APIRouter(tags=["Operating"], responses=problems(403))


class Health(BaseModel):
    """A probe's answer."""

    status: Literal["ok", "degraded"] = Field(
        description="`degraded` while the broker is away: jobs are accepted, but may wait for it.",
        examples=["ok"],
    )


@router.get("/healthz")
async def check_health() -> Health:
    """The process is alive. Needs no key."""
    return Health(status="ok")


@router.get("/readyz", responses=problems(503))
def check_readiness(backend: UsesBackend) -> Health:
    """The database and the storage answer, so files and jobs can be accepted. Needs no key."""
    backend.stores.database.check()
    backend.stores.objects.check()
    try:
        backend.broker.check()
    except redis.RedisError:
        return Health(status="degraded")
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse, responses=problems(401, 503))
def get_metrics(backend: UsesBackend, _: Tenant) -> Response:
    """For Prometheus. The figures cover all tenants and name none."""
    return Response(backend.metrics.text(), media_type="text/plain; version=0.0.4")
