"""From a request to a queued job."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress

import httpx
from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from service.backend import Backend
from service.bodies import Body, body_of
from service.spec_text import decode_spec
from store.database import OUTAGES
from store.errors import ProblemError
from store.settings import Settings
from store.tables import Job, Json, new_id
from worker.specs import invalid, parse_spec, upload_urls
from worker.urls import is_plainly_refused, refusal

_UNKNOWN_SECONDS = 600
"""The length that the queue assumes for an input which does not state one, or is still behind its URL."""


async def submit(request: Request, backend: Backend, tenant: str, idempotency_key: str | None) -> Job:
    job = Job(id=new_id("job"), tenant=tenant, request_id=request.state.request_id)
    job.idempotency_key = None if idempotency_key is None else _digest(idempotency_key)
    async with body_of(request, backend.stores) as body:
        if body.is_form:
            # A repeat must get its job even when the queue is full, and only its body shows it to be one.
            if idempotency_key is None:
                await run_in_threadpool(backend.stores.jobs.check_room, tenant)
            await body.read_form(most_files=backend.settings.max_inputs, on_spec=_refuse_early)
        else:
            await body.read_spec()
        job = await run_in_threadpool(_accept, job, body, backend)
    request.state.job_id = job.id
    return job


def _refuse_early(text: bytes) -> None:
    """Faults that the files still to come could mend are left for later."""
    try:
        parse_spec(decode_spec(text))
    except ProblemError as problem:
        faults = [(fault["field"], fault["message"]) for fault in problem.extras["errors"]]
        if certain := [fault for fault in faults if fault[0] not in ("inputs", "spec")]:
            raise invalid(certain) from None


def _accept(job: Job, body: Body, backend: Backend) -> Job:
    stores = backend.stores
    spec: Json = {"operation": "mix"} if body.spec is None else decode_spec(bytes(body.spec))
    slots = _place_uploads(spec, len(body.uploads))
    parse_spec(spec)
    if faults := list(_faults(spec, slots, backend.settings)):
        raise invalid(faults)
    job.fingerprint = job.idempotency_key and _digest(
        [spec, [upload.digest.hexdigest() for upload in body.uploads]]
    )
    if earlier := stores.jobs.replay(job):
        return earlier

    inputs: list[Json] = spec["inputs"]
    stored = stores.files.get_all(job.tenant, [one["file"] for one in inputs if one.get("file") is not None])
    stores.jobs.check_room(job.tenant)
    staged = body.probe(job.tenant)
    stores.files.stage(staged)
    uploads = [file for file, _ in staged]
    for index, file in zip(slots, uploads, strict=True):
        inputs[index]["file"], file.job_id = file.id, job.id
    job.spec, job.operation = spec, spec["operation"]
    job.webhook_status = "pending" if spec.get("webhook") else None
    known = [file.duration for file in (*stored, *uploads) if file.duration is not None]
    seconds = sum(known) + _UNKNOWN_SECONDS * (len(inputs) - len(known))

    accepted = stores.jobs.add(
        job, inputs=[file.id for file in (*stored, *uploads)], uploads=uploads, audio_seconds=seconds
    )
    backend.broker.call_workers()
    if accepted.id != job.id:
        with suppress(*OUTAGES):
            stores.files.abandon(uploads)
    return accepted


def _place_uploads(spec: Json, count: int) -> list[int]:
    """The inputs that the uploads are for: first those that name no audio, then new ones at the end."""
    inputs = spec.setdefault("inputs", [])
    if not isinstance(inputs, list):
        return []
    open_slots = [
        index
        for index, one in enumerate(inputs)
        if isinstance(one, dict) and one.get("file") is None and one.get("url") is None
    ]
    while len(open_slots) < count:
        open_slots.append(len(inputs))
        inputs.append({})
    if not inputs:
        raise invalid(
            [
                (
                    "inputs",
                    'There is no audio. Send it in form parts named `file`, or list it: [{"file": "ID"}]',
                )
            ]
        )
    return open_slots[:count]


def _faults(spec: Json, slots: list[int], settings: Settings) -> Iterator[tuple[str, str]]:
    """What is wrong with a well-formed spec, for this request and these settings."""
    if len(spec["inputs"]) > settings.max_inputs:
        yield "inputs", f"A job takes at most {settings.max_inputs}. Mix them in groups, then mix the results"
    urls = [("webhook", spec.get("webhook")), *(("output.upload_url", url) for url in upload_urls(spec))]
    for index, one in enumerate(spec["inputs"]):
        urls.append((f"inputs[{index}].url", one.get("url")))
        if index not in slots and (one.get("file") is None) == (one.get("url") is None):
            yield f"inputs[{index}]", "Give it exactly one of `file`, `url` or an uploaded part"
    for field, url in urls:
        if url and is_plainly_refused(httpx.URL(url), settings.allowed_url_hosts):
            yield field, refusal(httpx.URL(url))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
