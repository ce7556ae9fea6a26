"""The tables. A change here needs a migration in migrations/versions.

Times are seconds since 1970 by the database's clock, so that the machines' own clocks need not agree.
An instance is a plain copy of a row. No ORM session keeps it in step, since that is costly.
"""

import re
import secrets
import time
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, MetaData, Row, Text, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

Json = dict[str, Any]
Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
WebhookStatus = Literal["pending", "delivered", "failed"]
ACTIVE: tuple[Status, ...] = ("queued", "running")
ID_PATTERN = r"^(file|job)_[0-9a-f]{34}$"


def new_id(kind: Literal["file", "job", "part"]) -> str:
    """Ids sort by age, so that one serves as a page cursor, and 80 random bits keep them unguessable."""
    return f"{kind}_{time.time_ns() // 1000:014x}{secrets.token_hex(10)}"


def is_id(text: str) -> bool:
    return re.fullmatch(ID_PATTERN, text) is not None


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "%(table_name)s_key",
            "fk": "%(table_name)s_%(column_0_name)s_reference",
            "ix": "%(table_name)s_by_%(column_0_N_name)s",
            "uq": "%(table_name)s_unique_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        int: BigInteger,
        float: Double,
        Status: Text,
        WebhookStatus: Text,
        Json: JSON(none_as_null=True),
        list[Json]: JSON,
        list[str]: JSON(none_as_null=True),
    }

    @classmethod
    def of(cls, row: Row[*tuple[Any, ...]]) -> Self:
        return cls.with_values(zip(row._fields, row, strict=True))

    @classmethod
    def with_values(cls, values: Iterable[tuple[str, Any]]) -> Self:
        record = cls()
        vars(record).update(values)
        return record


class File(Base):
    """Stored audio. Its id is also its key in the object store."""

    __tablename__ = "files"
    __table_args__ = (Index(None, "tenant", "id"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    tenant: Mapped[str]
    name: Mapped[str]
    size: Mapped[int]
    sha256: Mapped[str]
    format: Mapped[str]
    media_type: Mapped[str]
    sample_rate: Mapped[int]
    channels: Mapped[int]
    layout: Mapped[str | None]
    duration: Mapped[float | None]
    created_at: Mapped[float] = mapped_column(index=True)
    job_id: Mapped[str | None] = mapped_column(ForeignKey("jobs.id", ondelete="SET NULL"), index=True)
    """The job that it was uploaded with or made by, and is deleted with."""
    output_index: Mapped[int | None]
    channel_names: Mapped[list[str] | None]
    has_picture: Mapped[bool | None]
    path: Mapped[str | None]
    """Its name under the relative folder that it was uploaded from, if it came with one."""
    client_metadata: Mapped[str | None]
    """The Upload-Metadata of a resumable upload."""


class Job(Base):
    __tablename__ = "jobs"
    __table_args__ = (
        UniqueConstraint("tenant", "idempotency_key"),
        Index(None, "tenant", "id"),
        Index(None, "tenant", "status", "id"),
        Index(None, "status", "turn"),
        Index(None, "tenant", "lane", "turn"),
    )

    id: Mapped[str] = mapped_column(primary_key=True)
    tenant: Mapped[str]
    operation: Mapped[str]
    spec: Mapped[Json]
    """As it was sent, so its URLs hold secrets."""
    request_id: Mapped[str]
    idempotency_key: Mapped[str | None]
    fingerprint: Mapped[str | None]

    lane: Mapped[int]
    turn: Mapped[float]
    cost: Mapped[float]
    clock: Mapped[float | None] = mapped_column(index=True)
    """The queue's virtual time when the job was given its turn."""
    ready_at: Mapped[float | None]
    """Of a job that was queued again: no worker takes it before this."""

    status: Mapped[Status] = mapped_column(default="queued")
    progress: Mapped[float] = mapped_column(default=0.0)
    attempts: Mapped[int] = mapped_column(default=0)
    retries: Mapped[int] = mapped_column(server_default="0")
    """How often its owner had it run again after it had ended."""
    worker: Mapped[str | None]
    lease: Mapped[str | None]
    """Names the one attempt that may end the job. Set only while it runs."""
    lease_ends_at: Mapped[float | None]

    report: Mapped[Json | None]
    """Recorded together with the outputs. A job that has one and has not succeeded only needs delivering."""
    delivery: Mapped[Json | None]
    """A DeliveryState."""
    warnings: Mapped[list[Json]] = mapped_column(default=list)
    error: Mapped[Json | None]
    created_at: Mapped[float]
    started_at: Mapped[float | None]
    finished_at: Mapped[float | None] = mapped_column(index=True)

    webhook_status: Mapped[WebhookStatus | None]
    webhook_attempts: Mapped[int] = mapped_column(default=0)
    webhook_due_at: Mapped[float | None] = mapped_column(index=True)
    webhook_error: Mapped[str | None]

    @cached_property
    def outputs(self) -> list[File]:
        """Filled in by `store.records.with_outputs`."""
        return []


Index("jobs_by_finish", Job.turn + Job.cost)


class Label(Base):
    """A member of a job's metadata, by which the job can be found."""

    __tablename__ = "labels"

    digest: Mapped[str] = mapped_column(primary_key=True)
    job_id: Mapped[str] = mapped_column(
        ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True, index=True
    )


class Upload(Base):
    """A file that is still arriving. It becomes the File with the same id."""

    __tablename__ = "uploads"

    id: Mapped[str] = mapped_column(primary_key=True)
    tenant: Mapped[str] = mapped_column(index=True)
    name: Mapped[str]
    size: Mapped[int]
    received: Mapped[int]
    client_metadata: Mapped[str]
    expires_at: Mapped[float] = mapped_column(index=True)


class Part(Base):
    """Bytes of an upload. Its id is its key in the object store. It may overlap the part before it."""

    __tablename__ = "parts"

    id: Mapped[str] = mapped_column(primary_key=True)
    upload_id: Mapped[str] = mapped_column(ForeignKey("uploads.id"), index=True)
    start: Mapped[int]
    stop: Mapped[int]


class Use(Base):
    """A job that has not ended needs this file. The foreign key keeps the file from being deleted."""

    __tablename__ = "uses"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    file_id: Mapped[str] = mapped_column(ForeignKey("files.id"), primary_key=True, index=True)


class LooseObject(Base):
    """An object that may exist though no file owns it: it is being written, or waits to be removed."""

    __tablename__ = "loose_objects"

    id: Mapped[str] = mapped_column(primary_key=True)
    expires_at: Mapped[float]


class Tally(Base):
    """Counts of ended jobs, which outlive the jobs and are the same from every process."""

    __tablename__ = "tallies"

    operation: Mapped[str] = mapped_column(primary_key=True)
    status: Mapped[Status] = mapped_column(primary_key=True)
    error_code: Mapped[str] = mapped_column(primary_key=True)
    at_most_seconds: Mapped[float] = mapped_column(primary_key=True)
    jobs: Mapped[int]
    seconds: Mapped[float]


class WebhookTally(Base):
    """Counts of attempts at webhooks."""

    __tablename__ = "webhook_tallies"

    outcome: Mapped[str] = mapped_column(primary_key=True)
    attempts: Mapped[int]


class Worker(Base):
    """A worker that takes jobs. It renews its row for as long as it does."""

    __tablename__ = "workers"

    name: Mapped[str] = mapped_column(primary_key=True)
    processes: Mapped[int]
    expires_at: Mapped[float]


class Secret(Base):
    __tablename__ = "secrets"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[str]
