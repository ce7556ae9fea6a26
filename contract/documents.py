"""Files, jobs and errors as users see them, in responses and in webhooks."""

from datetime import UTC, datetime
from http import HTTPStatus
from typing import Self

from pydantic import BaseModel, Field

from contract.urls import redact_spec
from dsp.core.findings import Notice
from store import tables
from store.errors import ProblemError
from store.queue import DeliveryState
from store.tables import Json, Status, WebhookStatus

FILE_ID = "file_0663f1c2a4b5d09e7c41aa03f5b8d2c6e1"
JOB_ID = "job_0663f1c2a4c7e15b02d9e8f4a7c31b60d2"
TIME = "2026-03-14T09:26:53.589Z"


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


class Fault(BaseModel):
    """One thing that is wrong with a request."""

    field: str = Field(description="Where it is.", examples=["inputs[1].gain_db"])
    message: str = Field(description="What is wrong.", examples=["Input should be a valid number"])


class Problem(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str = Field(description="Always about:blank; `code` tells the kind.", examples=["about:blank"])
    title: str = Field(description="The name of the HTTP status.", examples=["Not Found"])
    status: int = Field(description="The HTTP status.", examples=[404])
    code: str = Field(
        description="Stable name of the kind of error, for programs.", examples=["file_not_found"]
    )
    detail: str = Field(
        description="The cause and the cure, in words.",
        examples=["There is no file 'file_1'. Check the id, or list /v1/files."],
    )
    errors: list[Fault] = Field(
        default=[],
        description="The fields at fault, when there are any.",
        examples=[[{"field": "inputs[1].gain_db", "message": "Input should be a valid number"}]],
    )
    job: str | None = Field(default=None, description="The job concerned, if any.", examples=[JOB_ID])

    @classmethod
    def of(cls, error: ProblemError) -> Self:
        title = HTTPStatus(error.status).phrase
        return cls(
            type="about:blank",
            title=title,
            status=error.status,
            code=error.code,
            detail=error.detail,
            **error.extras,
        )


# Generated clients have a `File` of their own, for bytes.
class File(BaseModel, title="StoredFile"):
    """Stored audio: an upload, or a job's output. Either can be an input."""

    id: str = Field(description="Give this as an input's `file`.", examples=[FILE_ID])
    name: str = Field(description="The file's name, made safe to save under.", examples=["snare top.wav"])
    path: str | None = Field(
        description="The name under its relative folder, as reports and timelines have it; null if it came "
        "with no folder.",
        examples=["camera a/C0001.MOV"],
    )
    size: int = Field(description="In bytes.", examples=[1440044])
    sha256: str = Field(
        description="Digest of the content, in hexadecimal. Also its ETag.", examples=["9f2c" * 16]
    )
    format: str = Field(description="What the content is, whatever the name says.", examples=["wav"])
    sample_rate: int = Field(description="In Hz.", examples=[48000])
    channels: int = Field(
        description="Number of channels; 0 for a clip that has timecode and no sound.", examples=[2]
    )
    layout: str | None = Field(
        description="Loudspeaker layout; null if the file states none.", examples=["stereo"]
    )
    channel_names: list[str] | None = Field(
        description="The recorder's name for each channel; null if the file gives none.",
        examples=[["Boom", "Lav"]],
    )
    has_picture: bool | None = Field(
        description="Whether it is a video; null if that was not recorded when it was stored.",
        examples=[False],
    )
    duration: float | None = Field(description="In seconds; null if only decoding can tell.", examples=[10.0])
    url: str = Field(
        description="Path of the content, to be added to the service's address.",
        examples=[f"/v1/files/{FILE_ID}/content"],
    )
    created_at: datetime = Field(description="When it was stored.", examples=[TIME])

    @classmethod
    def of(cls, file: tables.File) -> Self:
        derived = {"url": f"/v1/files/{file.id}/content", "created_at": moment(file.created_at)}
        return cls.model_validate({name: getattr(file, name, None) for name in cls.model_fields} | derived)


class Delivery(BaseModel):
    """How far a job's webhook has got."""

    status: WebhookStatus = Field(
        description="`pending` until it is delivered or given up.", examples=["delivered"]
    )
    attempts: int = Field(description="How often it was sent.", examples=[1])
    error: str | None = Field(
        description="Why the last attempt failed.", examples=["The receiver answered 503."]
    )
    next_attempt_at: datetime | None = Field(description="When it is sent next, if it is.", examples=[TIME])


class OutputDelivery(BaseModel):
    """How far the sending of a job's outputs to its `upload_url` has got."""

    sent: list[int] = Field(description="The outputs that have arrived, counted from 0.", examples=[[0, 1]])
    error: str | None = Field(
        description="Why the last try failed.",
        examples=["Could not send the output to https://example.com/mix.wav. The server answered 503."],
    )
    next_attempt_at: datetime | None = Field(description="When it is tried next, if it is.", examples=[TIME])


class Job(BaseModel):
    """A piece of work, and its result once it has one."""

    id: str = Field(description="Names the job in /v1/jobs/{id}.", examples=[JOB_ID])
    status: Status = Field(
        description="The last three are final, unless you retry the job.", examples=["succeeded"]
    )
    progress: float = Field(description="From 0 to 1.", examples=[1.0])
    attempts: int = Field(
        description="How often it was started. Over 1 only if a worker was lost.", examples=[1]
    )
    spec: Json = Field(
        description="The spec as sent, with the ids of uploads filled in and URLs' queries left out.",
        examples=[{"operation": "mix", "inputs": [{"file": FILE_ID}]}],
    )
    outputs: list[File] = Field(description="The audio that it made.", examples=[[]])
    report: Json | None = Field(
        description="What it found and did, once that is known. The members depend on the operation.",
        examples=[{"summary": ["Track 2 was 3.1 ms late and inverted, about 1.1 m further away."]}],
    )
    warnings: list[Notice] = Field(description="What you should know about the result.", examples=[[]])
    error: Problem | None = Field(description="Why it failed, if it did.", examples=[None])
    metadata: Json = Field(description="The spec's `metadata`, untouched.", examples=[{"take": "3"}])
    delivery: OutputDelivery | None = Field(
        description="Of a job with an `upload_url`, once its outputs are stored.", examples=[None]
    )
    webhook: Delivery | None = Field(description="The state of its webhook, if it has one.", examples=[None])
    created_at: datetime = Field(description="When it was accepted.", examples=[TIME])
    started_at: datetime | None = Field(description="When its latest attempt began.", examples=[TIME])
    finished_at: datetime | None = Field(description="When it ended.", examples=[TIME])

    @classmethod
    def of(cls, job: tables.Job) -> Self:
        return cls(
            id=job.id,
            status=job.status,
            progress=job.progress,
            attempts=job.attempts,
            spec=redact_spec(job.spec),
            outputs=[File.of(file) for file in job.outputs],
            report=job.report,
            warnings=[Notice(**warning) for warning in job.warnings],
            error=Problem(**job.error) if job.error else None,
            metadata=job.spec.get("metadata", {}),
            delivery=_output_delivery(job),
            webhook=_webhook(job),
            created_at=moment(job.created_at),
            started_at=moment(job.started_at) if job.started_at else None,
            finished_at=moment(job.finished_at) if job.finished_at else None,
        )


def _output_delivery(job: tables.Job) -> OutputDelivery | None:
    if (state := DeliveryState.of(job)) is None:
        return None
    next_attempt_at = moment(job.ready_at) if job.status == "queued" and job.ready_at else None
    return OutputDelivery(sent=sorted(state.sent), error=state.error, next_attempt_at=next_attempt_at)


def _webhook(job: tables.Job) -> Delivery | None:
    if job.webhook_status is None:
        return None
    return Delivery(
        status=job.webhook_status,
        attempts=job.webhook_attempts,
        error=job.webhook_error,
        next_attempt_at=moment(job.webhook_due_at) if job.webhook_due_at else None,
    )


def error_record(error: ProblemError) -> Json:
    """What a failed job stores."""
    return Problem.of(error).model_dump(exclude_defaults=True)
