"""/v1/jobs, and /v1/render, which makes a job and waits for it."""

import math
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import APIRouter, Header, Path, Query, Request, Response
from fastapi.responses import RedirectResponse, StreamingResponse
from fastapi.sse import format_sse_event
from pydantic import BaseModel, Field

from contract.documents import JOB_ID, TIME, Job
from contract.specs import JOB_SPECS
from service.http import openapi
from service.http.access import Tenant
from service.http.choices import ANY_CASE
from service.http.problems import problems
from service.routes.links import ExpiresIn, Link, signed_link
from service.routes.paging import Cursor, JobPage, Limit
from service.runtime.backend import Backend, UsesBackend, backend_of
from service.runtime.waiting import follow, preferred_wait, wait_for_end
from service.transfers.bodies import body_of
from service.transfers.submission import retry, submit
from store import tables
from store.database import OUTAGES
from store.errors import ProblemError
from store.jobs import Selection
from store.tables import Json, Status

router = APIRouter(prefix="/v1", tags=["Jobs"], responses=problems(401, 403, 422, 429, 503))

_SUBMITTING = problems(400, 404, 408, 413, 507)

if TYPE_CHECKING:
    Operation = str
else:
    Operation = Literal[*JOB_SPECS]


JobId = Annotated[str, Path(description="The job's `id`.", examples=[JOB_ID])]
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


async def stored_job(backend: Backend, tenant: str, job_id: str) -> tables.Job:
    return await backend.threads.database(backend.stores.jobs.get, tenant, job_id)


@router.post("/jobs", status_code=202, responses=_SUBMITTING, openapi_extra=openapi.JOB_BODY)
async def create_job(
    request: Request,
    response: Response,
    tenant: Tenant,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Send a spec as JSON, or a form with the field `spec` and then a part `file` for each input."""
    backend = backend_of(request)
    job = await submit(request, backend, tenant, idempotency_key)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return await _after_wait(request, backend, job, prefer)


async def _after_wait(request: Request, backend: Backend, job: tables.Job, prefer: str | None) -> Job:
    if seconds := preferred_wait(prefer):
        # The job is accepted whatever happens now, and the client must learn its id.
        with suppress(*OUTAGES):
            job = await wait_for_end(request, backend, job.tenant, job.id, seconds)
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
            request, backend, tenant, record.id, math.inf if seconds is None else seconds, "render"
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
            409, "job_canceled", f"{job.id} was canceled. To run it, POST to {path}/retry.", job=job.id
        )
    raise ProblemError(
        504, "job_not_finished", f"{job.id} is still {job.status}. Follow it at {path}.", job=job.id
    )


@router.get("/jobs")
async def list_jobs(
    backend: UsesBackend,
    tenant: Tenant,
    status: Annotated[
        Status | None, Query(description="Only jobs in this state.", examples=["failed"])
    ] = None,
    operation: Annotated[
        Operation | None, ANY_CASE, Query(description="Only jobs of this kind.", examples=["mix"])
    ] = None,
    created_after: Annotated[
        datetime | None, Query(description="Only jobs from this time on. With no zone, UTC.", examples=[TIME])
    ] = None,
    created_before: Annotated[
        datetime | None, Query(description="Only jobs from before this time.", examples=[TIME])
    ] = None,
    metadata: Annotated[
        list[Annotated[str, Field(pattern="=")]] | None,
        Query(
            max_length=16,
            description="`name=value`: only jobs whose metadata has this member. Repeat it for more.",
            examples=[["take=3"]],
        ),
    ] = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> JobPage:
    """Your jobs, newest first."""
    selection = Selection(
        status, operation, _seconds(created_after), _seconds(created_before), metadata or ()
    )
    jobs = await backend.threads.database(
        backend.stores.jobs.page, tenant, selection, before=cursor, limit=limit + 1
    )
    return JobPage.of([Job.of(job) for job in jobs], limit)


def _seconds(time: datetime | None) -> float | None:
    """Less half a millisecond, since jobs show their times rounded to one."""
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp() - 0.0005 if time else None


@router.get("/jobs/{job_id}", responses=problems(404))
async def get_job(request: Request, tenant: Tenant, job_id: JobId, prefer: Prefer = None) -> Job:
    """A job's status and progress, and its result once it has one."""
    return Job.of(
        await wait_for_end(request, backend_of(request), tenant, job_id, preferred_wait(prefer) or 0)
    )


@router.get("/jobs/{job_id}/report", responses=problems(404, 409))
async def get_report(
    backend: UsesBackend, tenant: Tenant, job_id: JobId
) -> Annotated[Json, Field(title="Job Report")]:
    """The report alone."""
    job = await stored_job(backend, tenant, job_id)
    if job.report is None:
        detail = f"A job has a report once its work is done, and this one is {job.status}."
        raise ProblemError(409, "no_report", detail, job=job.id)
    return job.report


@router.get(
    "/jobs/{job_id}/events", response_class=StreamingResponse, responses=openapi.EVENTS | problems(404)
)
async def follow_job(request: Request, backend: UsesBackend, tenant: Tenant, job_id: JobId) -> Response:
    """Server-sent events, each the whole job: one now, and one for each change until it ends."""
    await stored_job(backend, tenant, job_id)

    async def events() -> AsyncIterator[bytes]:
        last = None
        # When the stream ends early, a client reconnects and then hears of the deletion or the outage.
        with suppress(ProblemError, *OUTAGES):
            async for job in follow(request, backend, tenant, job_id, math.inf, "events"):
                data = Job.of(job).model_dump_json()
                yield format_sse_event(comment="waiting") if data == last else format_sse_event(data_str=data)
                last = data

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(), headers=headers, media_type="text/event-stream")


@router.post("/jobs/{job_id}/cancel", responses=problems(404))
async def cancel_job(backend: UsesBackend, tenant: Tenant, job_id: JobId) -> Job:
    """Stop a queued or running job. One that has ended stays as it is."""
    job = await backend.threads.database(backend.stores.jobs.cancel, tenant, job_id)
    backend.broker.announce(job_id)
    return Job.of(job)


@router.post(
    "/jobs/{job_id}/retry",
    status_code=202,
    responses=problems(400, 404, 408, 409, 413),
    openapi_extra=openapi.RETRY_BODY,
)
async def retry_job(
    request: Request, backend: UsesBackend, tenant: Tenant, job_id: JobId, prefer: Prefer = None
) -> Job:
    """Run a failed or canceled job again. If its outputs are stored, they are only delivered."""
    async with body_of(request, backend) as body:
        await body.read_spec()
        job = await backend.threads.database(retry, backend.stores, tenant, job_id, bytes(body.spec or b""))
    backend.broker.call_workers()
    return await _after_wait(request, backend, job, prefer)


@router.post("/jobs/{job_id}/webhook", status_code=202, responses=problems(404, 409))
async def send_webhook_again(backend: UsesBackend, tenant: Tenant, job_id: JobId) -> Job:
    """Send an ended job's webhook again, now, whether it was delivered or given up."""
    job = await stored_job(backend, tenant, job_id)
    if not await backend.threads.database(backend.stores.webhooks.send_again, job.id):
        detail = "Only a job that has a `webhook` and has ended has one to send."
        raise ProblemError(409, "no_webhook", detail, job=job.id)
    return Job.of(await stored_job(backend, tenant, job_id))


@router.post("/jobs/{job_id}/link", responses=problems(404))
async def link_to_job(
    request: Request,
    backend: UsesBackend,
    tenant: Tenant,
    job_id: JobId,
    timeline: Annotated[
        Literal["otio", "xml", "fcpxml", "rpp"] | None,
        ANY_CASE,
        Query(description="Link to the timeline in this format, and not to the archive.", examples=["otio"]),
    ] = None,
    turns: Annotated[
        Literal["rttm", "vtt", "audacity"] | None,
        ANY_CASE,
        Query(description="With no `timeline`, link to who speaks when, in this format.", examples=["vtt"]),
    ] = None,
    expires_in: ExpiresIn = 3600,
) -> Link:
    """Make a signed link to the job's archive, timeline or turns. Its token opens all three."""
    job = await stored_job(backend, tenant, job_id)
    if timeline:
        return signed_link(request, job, f"/v1/jobs/{job.id}/timeline", expires_in, format=timeline)
    if turns:
        return signed_link(request, job, f"/v1/jobs/{job.id}/turns", expires_in, format=turns)
    return signed_link(request, job, f"/v1/jobs/{job.id}/archive", expires_in)


@router.delete("/jobs/{job_id}", status_code=204, responses=problems(404))
async def delete_job(backend: UsesBackend, tenant: Tenant, job_id: JobId) -> None:
    """Stop the job and delete it, with its outputs and the files that were uploaded in its request."""
    await backend.threads.database(backend.stores.jobs.delete, tenant, job_id)
    backend.broker.announce(job_id)


@router.get("/webhook-secret")
async def get_webhook_secret(response: Response, backend: UsesBackend, tenant: Tenant) -> WebhookSecret:
    """The secret that signs your jobs' webhooks."""
    response.headers["Cache-Control"] = "no-store"
    return WebhookSecret(secret=backend.stores.signer.webhook_secret(tenant))
