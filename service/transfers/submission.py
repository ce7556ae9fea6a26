"""From a request to a queued job."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress

import httpx
from fastapi import Request

from contract.destinations import check_count, foreseen_outputs, is_folder, upload_urls
from contract.specs import invalid, parse_spec
from contract.urls import is_plainly_refused, refusal
from dsp.operations.base import RenderingSpec, Spec
from service.runtime.backend import Backend
from service.transfers.bodies import Body, body_of
from service.transfers.spec_text import decode_spec
from store.database import OUTAGES
from store.errors import ProblemError
from store.grants import grant_refusal, is_s3
from store.jobs import nothing_to_retry
from store.settings import Settings
from store.stores import Stores
from store.tables import File, Job, Json, new_id

_UNKNOWN_SECONDS = 600
"""The length that the queue assumes for an input which does not state one, or is still behind its URL."""


async def submit(request: Request, backend: Backend, tenant: str, idempotency_key: str | None) -> Job:
    job = Job(id=new_id("job"), tenant=tenant, request_id=request.state.request_id)
    job.idempotency_key = None if idempotency_key is None else _digest(idempotency_key)
    async with body_of(request, backend) as body:
        if body.is_form:
            # A repeat must get its job even past a limit, and only its body shows it to be one.
            if idempotency_key is None and not body.is_small:
                await backend.threads.database(backend.stores.quotas.check_queue, tenant)
                await body.check_quota(tenant)
            on_spec = (lambda _: None) if body.is_small else _refuse_early
            await body.read_form(most_files=backend.settings.max_inputs, on_spec=on_spec)
        else:
            await body.read_spec()
        job = await _Submission(job, body, backend).accept()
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


class _Submission:
    """A request whose body has come. Each step runs on the threads of what it waits for."""

    def __init__(self, job: Job, body: Body, backend: Backend) -> None:
        self._job = job
        self._body = body
        self._backend = backend
        self._stores = backend.stores
        self._parsed: Spec
        self._slots: list[int] = []
        """The inputs that the uploads are for."""
        self._files: dict[int, File] = {}
        """Of each input that is not behind a URL."""

    async def accept(self) -> Job:
        threads = self._backend.threads
        if earlier := await threads.database(self._check):
            return earlier
        probed = await self._body.probe(self._job.tenant)
        uploads = [file for file, _ in probed]
        self._files |= zip(self._slots, uploads, strict=True)
        if upload_urls(self._job.spec):
            await threads.database(self._check_destinations)
        if probed:
            await threads.writing(self._stores.files.stage, probed)
        return await threads.database(self._record, uploads)

    def _check(self) -> Job | None:
        """Gives the job that this request made before, if it is a repeat."""
        job, body, stores = self._job, self._body, self._stores
        spec: Json = {"operation": "mix"} if body.spec is None else decode_spec(bytes(body.spec))
        job.spec = spec
        self._slots = _place_uploads(spec, len(body.uploads))
        self._parsed = parse_spec(spec)
        spec["operation"] = spec["operation"].lower()
        if faults := [*_input_faults(spec, self._slots, stores.settings), *_url_faults(job, stores.settings)]:
            raise invalid(faults)
        # Of the spec as it was sent, so that a later version's new defaults do not change it.
        job.fingerprint = job.idempotency_key and _digest(
            [spec, [upload.digest.hexdigest() for upload in body.uploads]]
        )
        if earlier := stores.jobs.replay(job):
            return earlier
        ids = {index: one["file"] for index, one in enumerate(spec["inputs"]) if one.get("file") is not None}
        self._files = dict(zip(ids, stores.files.get_all(job.tenant, list(ids.values())), strict=True))
        stores.quotas.check_queue(job.tenant)
        # The size of the outputs is not known, but they need some room.
        if needed := body.audio_bytes + isinstance(self._parsed, RenderingSpec):
            stores.quotas.check_storage(job.tenant, needed)
        return None

    def _check_destinations(self) -> None:
        known = {index: file.channels for index, file in self._files.items()}
        channels = [known.get(index) for index in range(len(self._parsed.inputs))]
        check_count(upload_urls(self._job.spec), foreseen_outputs(self._parsed, channels))

    def _record(self, uploads: list[File]) -> Job:
        job, inputs, files = self._job, self._job.spec["inputs"], self._files.values()
        for index, file in zip(self._slots, uploads, strict=True):
            inputs[index]["file"], file.job_id = file.id, job.id
        job.operation = job.spec["operation"]
        job.webhook_status = "pending" if job.spec.get("webhook") else None
        known = [file.duration for file in files if file.duration is not None]
        seconds = sum(known) + _UNKNOWN_SECONDS * (len(inputs) - len(known))
        accepted = None
        try:
            accepted = self._stores.jobs.add(
                job, inputs=[file.id for file in files], uploads=uploads, audio_seconds=seconds
            )
        finally:
            if accepted is None or accepted.id != job.id:
                with suppress(*OUTAGES):
                    self._stores.files.abandon(uploads)
        self._backend.broker.call_workers()
        return accepted


def retry(stores: Stores, tenant: str, job_id: str, body: bytes) -> Job:
    """Queue a job again. The body may give a new `upload_url`."""
    job = stores.jobs.get(tenant, job_id)
    if job.status not in ("failed", "canceled"):
        raise nothing_to_retry(job.id)
    spec = job.spec
    if change := decode_spec(body) if body.strip() else {}:
        if change.keys() != {"upload_url"} or not change["upload_url"]:
            raise invalid([("upload_url", "A retry can change only this. For anything else, send a new job")])
        spec = spec | {"output": spec.get("output", {}) | change}
        parse_spec(spec)
        if faults := list(_url_faults(Job(tenant=tenant, spec=spec), stores.settings)):
            raise invalid(faults)
    check_count(upload_urls(spec), job.delivery["outputs"] if job.delivery else None)
    stores.quotas.check_queue(tenant)
    return stores.jobs.retry(job, spec)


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


def _input_faults(spec: Json, slots: list[int], settings: Settings) -> Iterator[tuple[str, str]]:
    """What is wrong with a well-formed spec's inputs, for this request and these settings."""
    if len(spec["inputs"]) > settings.max_inputs:
        yield "inputs", f"A job takes at most {settings.max_inputs}. Mix them in groups, then mix the results"
    for index, one in enumerate(spec["inputs"]):
        if index not in slots and (one.get("file") is None) == (one.get("url") is None):
            yield f"inputs[{index}]", "Give it exactly one of `file`, `url` or an uploaded part"
        elif is_folder(one.get("url") or ""):
            yield f"inputs[{index}].url", "Name an object, not a prefix"


def _url_faults(job: Job, settings: Settings) -> Iterator[tuple[str, str]]:
    """The URLs that can be seen, without connecting, to lead where the tenant may not go."""
    spec = job.spec
    urls = [("webhook", spec.get("webhook")), *(("output.upload_url", url) for url in upload_urls(spec))]
    urls += [(f"inputs[{index}].url", one.get("url")) for index, one in enumerate(spec["inputs"])]
    for field, url in urls:
        if url and is_s3(url):
            if reason := grant_refusal(url, job.tenant, settings.s3_grants):
                yield field, reason
        elif url and is_plainly_refused(httpx.URL(url), settings.allowed_url_hosts):
            yield field, refusal(httpx.URL(url))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
