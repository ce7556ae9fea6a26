"""/v1/jobs, and /v1/render, which makes a job and waits for it."""

import math
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse, StreamingResponse
from fastapi.sse import format_sse_event
from pydantic import BaseModel, Field

from service import openapi
from service.access import Tenant
from service.backend import UsesBackend
from service.problems import problems
from service.routes.paging import Cursor, JobPage, Limit
from service.submission import submit
from service.waiting import follow, preferred_wait, wait_for_end
from store.database import OUTAGES
from store.errors import ProblemError
from store.tables import Json, Status
from worker.documents import JOB_ID, Job

router = APIRouter(prefix="/v1", tags=["Jobs"], responses=problems(401, 403, 422, 503))

_SUBMITTING = problems(400, 404, 408, 413, 429, 507)


async def _job_id(
    request: Request, job_id: Annotated[str, Path(description="The job's `id`.", examples=[JOB_ID])]
) -> str:
    request.state.job_id = job_id
    return job_id


JobId = Annotated[str, Depends(_job_id)]
Prefer = Annotated[
    str | None,
    Header(description="`wait=N` answers as soon as the job ends, or after N seconds.", examples=["wait=30"]),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        description="Makes the request safe to repeat: the same key and body give the same job again.",
        examples=["episode-42-mix"],
    ),
]


class WebhookSecret(BaseModel):
    """Verifies your webhooks, with any Standard Webhooks library."""

    secret: str = Field(description="The signing secret.", examples=["whsec_" + "c2VjcmV0" * 4])


@router.post("/jobs", status_code=202, responses=_SUBMITTING, openapi_extra=openapi.JOB_BODY)
async def create_job(
    request: Request,
    response: Response,
    backend: UsesBackend,
    tenant: Tenant,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Send a spec as JSON, or a form with the field `spec` and then a part `file` for each input."""
    job = await submit(request, backend, tenant, idempotency_key)
    if seconds := preferred_wait(prefer):
        # The job is accepted whatever happens now, and the client must learn its id.
        with suppress(*OUTAGES):
            job = await wait_for_end(request, backend, tenant, job.id, seconds)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return Job.of(job)


@router.post(
    "/render",
    status_code=303,
    response_class=RedirectResponse,
    response_description="The job succeeded. `Location` is its first output, or its report if it has none.",
    responses=_SUBMITTING | problems(409, 410, 500, 504),
    openapi_extra=openapi.JOB_BODY,
)
async def render(
    request: Request,
    backend: UsesBackend,
    tenant: Tenant,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Make a job, wait for it and redirect to the result, so that one `curl -L` does it all."""
    record = await submit(request, backend, tenant, idempotency_key)
    seconds = preferred_wait(prefer)
    with suppress(*OUTAGES):
        record = await wait_for_end(
            request, backend, tenant, record.id, math.inf if seconds is None else seconds
        )
    job, path = Job.of(record), f"/v1/jobs/{record.id}"
    if job.status == "succeeded":
        location = job.outputs[0].url if job.outputs else f"{path}/report"
        return RedirectResponse(location, 303, {"Link": f'<{path}>; rel="describedby"'})
    if job.error:
        raise ProblemError(
            job.error.status, job.error.code, job.error.detail, errors=job.error.errors, job=job.id
        )
    if job.status == "canceled":
        raise ProblemError(
            409, "job_canceled", f"{job.id} was canceled. Send it again to run it.", job=job.id
        )
    raise ProblemError(
        504, "job_not_finished", f"{job.id} is still {job.status}. Follow it at {path}.", job=job.id
    )


@router.get("/jobs")
def list_jobs(
    backend: UsesBackend,
    tenant: Tenant,
    status: Annotated[
        Status | None, Query(description="Only jobs in this state.", examples=["failed"])
    ] = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> JobPage:
    """Your jobs, newest first."""
    jobs = backend.stores.jobs.page(tenant, status=status, before=cursor, limit=limit + 1)
    return JobPage.of([Job.of(job) for job in jobs], limit)


@router.get("/jobs/{job_id}", responses=problems(404))
async def get_job(
    request: Request, backend: UsesBackend, tenant: Tenant, job_id: JobId, prefer: Prefer = None
) -> Job:
    """A job's status and progress, and its result once it has one."""
    return Job.of(await wait_for_end(request, backend, tenant, job_id, preferred_wait(prefer) or 0))


@router.get("/jobs/{job_id}/report", responses=problems(404, 409))
def get_report(backend: UsesBackend, tenant: Tenant, job_id: JobId) -> Json:
    """The report alone."""
    job = backend.stores.jobs.get(tenant, job_id)
    if job.report is None:
        detail = f"Only a job that has succeeded has a report, and this one is {job.status}."
        raise ProblemError(409, "no_report", detail, job=job.id)
    return job.report


@router.get(
    "/jobs/{job_id}/events", response_class=StreamingResponse, responses=openapi.EVENTS | problems(404)
)
async def follow_job(request: Request, backend: UsesBackend, tenant: Tenant, job_id: JobId) -> Response:
    """Server-sent events, each the whole job: one now, and one for each change until it ends."""
    await run_in_threadpool(backend.stores.jobs.get, tenant, job_id)

    async def events() -> AsyncIterator[bytes]:
        last = None
        # When the stream ends early, a client reconnects and then hears of the deletion or the outage.
        with suppress(ProblemError, *OUTAGES):
            async for job in follow(request, backend, tenant, job_id, math.inf):
                data = Job.of(job).model_dump_json()
                yield format_sse_event(comment="waiting") if data == last else format_sse_event(data_str=data)
                last = data

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(), headers=headers, media_type="text/event-stream")


@router.post("/jobs/{job_id}/cancel", responses=problems(404))
def cancel_job(backend: UsesBackend, tenant: Tenant, job_id: JobId) -> Job:
    """Stop a queued or running job. One that has ended stays as it is."""
    job = backend.stores.jobs.cancel(tenant, job_id)
    backend.broker.announce(job_id)
    return Job.of(job)


@router.delete("/jobs/{job_id}", status_code=204, responses=problems(404))
def delete_job(backend: UsesBackend, tenant: Tenant, job_id: JobId) -> None:
    """Stop the job and delete it, with its outputs and the files that were uploaded in its request."""
    backend.stores.jobs.delete(tenant, job_id)
    backend.broker.announce(job_id)


@router.get("/webhook-secret")
def get_webhook_secret(response: Response, backend: UsesBackend, tenant: Tenant) -> WebhookSecret:
    """The secret that signs your jobs' webhooks."""
    response.headers["Cache-Control"] = "no-store"
    return WebhookSecret(secret=backend.stores.signer.webhook_secret(tenant))
