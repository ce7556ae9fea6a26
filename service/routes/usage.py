"""/v1/usage"""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from service.http.access import Tenant
from service.http.problems import problems
from service.runtime.backend import UsesBackend
from store.settings import limit_for

router = APIRouter(prefix="/v1", tags=["Operating"], responses=problems(401, 403, 429, 503))


class Usage(BaseModel):
    """What you use of the service, and your limits. A limit of null is none."""

    stored_bytes: int = Field(description="Your files, and unfinished uploads in full.", examples=[1440044])
    running_jobs: int = Field(description="Your jobs that a worker holds.", examples=[2])
    queued_jobs: int = Field(description="Your jobs that wait.", examples=[40])
    max_stored_bytes: int | None = Field(description="Past it, `storage_limit`.", examples=[10**10])
    max_running_jobs: int | None = Field(description="Further jobs wait for these.", examples=[2])
    max_queued_jobs: int | None = Field(description="Past it, `too_many_jobs`.", examples=[10_000])
    max_requests_per_minute: int | None = Field(description="Past it, `too_many_requests`.", examples=[600])


@router.get("/usage")
async def get_usage(backend: UsesBackend, tenant: Tenant) -> Usage:
    """Your stored bytes and unfinished jobs, beside your limits."""
    used = await backend.threads.database(backend.stores.quotas.usage, tenant)
    names = [name for name in Usage.model_fields if name.startswith("max_")]
    limits = {name: limit_for(getattr(backend.settings, name), tenant) for name in names}
    return Usage.model_validate(vars(used) | limits)
