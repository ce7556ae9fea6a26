"""A job's result as an editor takes it: a timeline, who speaks when, or everything in one ZIP."""

import json
from collections.abc import AsyncIterator, Iterable, Mapping
from pathlib import PurePosixPath
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from dsp.files import turns
from dsp.files.timelines.arranging import NO_TIMELINE
from dsp.files.timelines.formats import MEDIA_TYPES, TimelineFormat, write_timeline
from dsp.files.timelines.job import Rendered, TimelineJob
from service.http.access import Reader
from service.http.choices import ANY_CASE
from service.http.names import attachment
from service.http.problems import problems
from service.routes.jobs import JobId, stored_job
from service.runtime.backend import Backend, UsesBackend
from service.transfers.archive import member_names, zipped
from store.errors import ProblemError
from store.tables import Job, Json
from worker.audio import content_lost

router = APIRouter(prefix="/v1", tags=["Jobs"], responses=problems(401, 403, 404, 409, 422, 429, 503))

_PRIVATE = {"Cache-Control": "private, no-cache"}


def _content(description: str, example: str, *media_types: str) -> dict[int | str, Json]:
    schema = {"type": "string", "format": "binary", "description": description, "examples": [example]}
    content = {media_type.partition(";")[0]: {"schema": schema} for media_type in media_types}
    return {200: {"description": description, "content": content}}


_TIMELINE = _content("The timeline.", "<REAPER_PROJECT ...", *MEDIA_TYPES.values())
_TURNS = _content(
    "Who speaks when.", "SPEAKER mix 1 0.520 3.100 <NA> <NA> ann <NA> <NA>", *turns.MEDIA_TYPES.values()
)
_ARCHIVE = _content("The ZIP file.", "PK...", "application/zip")


@router.get("/jobs/{job_id}/timeline", response_class=Response, responses=_TIMELINE)
async def get_timeline(
    backend: UsesBackend,
    tenant: Reader,
    job_id: JobId,
    format: Annotated[
        TimelineFormat,
        ANY_CASE,
        Query(
            description="`otio` for Resolve, `xml` (Final Cut Pro 7) for Premiere, `fcpxml` for Final Cut "
            "Pro, or `rpp` for Reaper.",
            examples=["otio"],
        ),
    ] = "otio",
) -> Response:
    """The placed tracks on a timeline. It names the original files, so save it beside them."""
    job = await _with_result(backend, tenant, job_id)
    if not _arranged(job, {}).has_timeline:
        raise ProblemError(409, "no_timeline", NO_TIMELINE)
    written = await backend.threads.scratch(write_timeline, _arranged(job, {}), format)
    headers = _PRIVATE | {"Content-Disposition": attachment(f"{job.operation}.{format}")}
    return Response(written.data, headers=headers, media_type=MEDIA_TYPES[format])


@router.get("/jobs/{job_id}/turns", response_class=Response, responses=_TURNS)
async def get_turns(
    backend: UsesBackend,
    tenant: Reader,
    job_id: JobId,
    format: Annotated[
        turns.TurnsFormat,
        ANY_CASE,
        Query(description="`rttm`, `vtt` (WebVTT), or `audacity` for its labels.", examples=["rttm"]),
    ] = "rttm",
) -> Response:
    """Who speaks when, named after the files. Times count from the start of the outputs."""
    job = await _with_result(backend, tenant, job_id)
    if not (texts := await backend.threads.scratch(_turns, job, [format])):
        raise ProblemError(409, "no_turns", turns.NO_TURNS)
    ((name, text),) = texts.items()
    headers = _PRIVATE | {"Content-Disposition": attachment(name)}
    return Response(text, headers=headers, media_type=turns.MEDIA_TYPES[format])


@router.get("/jobs/{job_id}/archive", response_class=Response, responses=_ARCHIVE | problems(410))
async def get_archive(backend: UsesBackend, tenant: Reader, job_id: JobId) -> Response:
    """One ZIP of the outputs, the report and, if there are any, the turns and timelines of those outputs."""
    job = await _with_result(backend, tenant, job_id)
    files = dict(zip(member_names([file.name for file in job.outputs]), job.outputs, strict=True))
    outputs = {file.output_index or 0: Rendered.of(name, file) for name, file in files.items()}
    texts = await backend.threads.scratch(_texts, job, outputs)
    for file in job.outputs[:1]:  # while a fault can still be answered with a problem
        try:
            await backend.threads.reading(next, backend.stores.objects.read(file.id, 0, 1))
        except FileNotFoundError:
            raise content_lost(file) from None
    chunks: AsyncIterator[bytes] = backend.threads.stream(
        zipped(texts, files, backend.stores.objects, job.finished_at or job.created_at)
    )
    headers = _PRIVATE | {"Content-Disposition": attachment(f"{job.operation}.zip")}
    return StreamingResponse(chunks, headers=headers, media_type="application/zip")


async def _with_result(backend: Backend, tenant: str, job_id: str) -> Job:
    job = await stored_job(backend, tenant, job_id)
    if job.report is None:
        raise ProblemError(409, "no_report", f"The job's status is {job.status}, so it has no report.")
    return job


def _arranged(job: Job, outputs: Mapping[int, Rendered]) -> TimelineJob:
    reference = int(float(job.spec.get("reference") or 0))
    return TimelineJob(job.operation, job.operation, job.report or {}, reference, outputs=outputs)


def _texts(job: Job, outputs: Mapping[int, Rendered]) -> dict[str, bytes]:
    report = {**(job.report or {}), "warnings": job.warnings}
    texts = {"report.json": json.dumps(report, indent=2).encode()}
    if (arranged := _arranged(job, outputs)).has_timeline:
        for format in MEDIA_TYPES:
            texts[f"timeline.{format}"] = write_timeline(arranged, format, outputs_only=True).data
    return texts | _turns(job, turns.EXTENSIONS)


def _turns(job: Job, formats: Iterable[turns.TurnsFormat]) -> dict[str, bytes]:
    """By their names; none if the job has no turns."""
    report = job.report or {}
    if not turns.turns_in(report):
        return {}
    outputs = report["outputs"]
    recording = PurePosixPath(outputs[0]["name"]).stem if len(outputs) == 1 else job.operation
    return {f"turns.{turns.EXTENSIONS[each]}": turns.write_turns(report, each, recording) for each in formats}
