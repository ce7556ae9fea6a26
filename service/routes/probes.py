"""/healthz, /readyz and /metrics"""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from service.http.access import KeyHolder
from service.http.problems import problems
from service.runtime.backend import UsesBackend
from service.runtime.readiness import Lack
from store.errors import ProblemError

router = APIRouter(tags=["Operating"], responses=problems(403))


class Health(BaseModel):
    """A probe's answer."""

    status: Literal["ok", "degraded"] = Field(
        description="`degraded`: jobs are accepted, but may wait for what `lacks` names.",
        examples=["ok"],
    )
    lacks: list[Lack] = Field(default=[], description="What is away, if anything.", examples=[["workers"]])


@router.get("/healthz", response_model_exclude_defaults=True)
async def check_health() -> Health:
    """The process is alive. Needs no key."""
    return Health(status="ok")


@router.get("/readyz", response_model_exclude_defaults=True, responses=problems(503))
async def check_readiness(backend: UsesBackend) -> Health:
    """Files and jobs can be accepted: the database and the storage answer, and it is not stopping. No key."""
    if backend.drain.has_begun:
        detail = "The server is draining before it stops. Send new requests to another."
        raise ProblemError(503, "shutting_down", detail, headers={"Retry-After": "1"})
    lacks = await backend.readiness.lacks()
    return Health(status="degraded" if lacks else "ok", lacks=lacks)


@router.get("/metrics", response_class=PlainTextResponse, responses=problems(401, 503))
async def get_metrics(backend: UsesBackend, _: KeyHolder) -> Response:
    """For Prometheus. The figures cover all tenants and name none."""
    text = await backend.threads.database(backend.metrics.text)
    return Response(text, media_type="text/plain; version=0.0.4")
