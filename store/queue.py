"""The life of a job. Every change of status is one conditional update, so exactly one process makes it."""

import secrets
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from sqlalchemy import ColumnElement, Connection, bindparam, case, delete, func, select, update

from store.database import Database, Now
from store.files import Files
from store.quotas import Quotas
from store.records import jobs_of
from store.tables import ACTIVE, File, Job, Json, Status, Tally, Use
from store.turns import WAITS

DURATION_BUCKETS = (0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, 300.0, 1800.0, 7200.0, float("inf"))

_NO_LEASE = {"worker": None, "lease": None, "lease_ends_at": None}
_NEXT = (
    select(Job.id)
    .where(WAITS, Job.tenant.not_in(bindparam("passed", expanding=True)))
    .order_by(Job.turn, Job.id)
    .limit(1)
)
_CLAIM = (
    update(Job)
    .where(Job.id == _NEXT.with_for_update(skip_locked=True).scalar_subquery(), Job.status == "queued")
    .values(
        status="running",
        attempts=Job.attempts + 1,
        started_at=Now(),
        worker=bindparam("claimant"),
        lease=bindparam("token"),
        lease_ends_at=Now() + bindparam("seconds"),
    )
    .returning(Job)
)
_DEPTH = select(
    func.count().filter(WAITS),
    func.count().filter(Job.status == "running"),
    func.coalesce(Now() - func.min(func.coalesce(Job.ready_at, Job.created_at)).filter(WAITS), 0.0),
).where(Job.status.in_(ACTIVE))


@dataclass
class DeliveryState:
    """How far the sending of a job's stored outputs to its owner's URLs has got."""

    outputs: int
    sent: list[int] = field(default_factory=list)
    failures: int = 0
    seconds: float = 0
    """Spent on those failures, and on the pauses after them."""
    error: str | None = None

    @classmethod
    def of(cls, job: Job) -> Self | None:
        return cls(**job.delivery) if job.delivery else None


class Queue:
    def __init__(
        self, database: Database, files: Files, quotas: Quotas, *, lease_seconds: float, max_attempts: int
    ) -> None:
        self._database = database
        self._files = files
        self._quotas = quotas
        self._lease_seconds = lease_seconds
        self._max_attempts = max_attempts

    def claim(self, worker: str) -> Job | None:
        """Lease the job whose turn it is, among the tenants that may run one more."""
        terms = {"claimant": worker, "token": secrets.token_hex(16), "seconds": self._lease_seconds}
        limited = self._quotas.limits_running
        with self._database.transaction() if limited else self._database.connection() as connection:
            terms["passed"] = self._quotas.at_running_limit(connection) if limited else []
            return next(iter(jobs_of(connection, connection.execute(_CLAIM, terms))), None)

    def renew(self, job: Job, progress: float) -> bool:
        """False once the job was canceled, deleted or given to another attempt."""
        return bool(self._update(_held(job), lease_ends_at=Now() + self._lease_seconds, progress=progress))

    def succeed(self, job: Job, outputs: Sequence[File], report: Json, warnings: list[Json]) -> bool:
        """Publish staged outputs together with the status, if the lease is still held."""
        with self._database.transaction() as connection:
            if ended := self._end(
                connection, _held(job), "succeeded", progress=1.0, report=report, warnings=warnings
            ):
                self._files.adopt(connection, outputs)
            return bool(ended)

    def keep(self, job: Job, outputs: Sequence[File], report: Json, warnings: list[Json]) -> bool:
        """Publish staged outputs ahead of their delivery, if the lease is still held. The job runs on."""
        result = {"report": report, "warnings": warnings, "delivery": asdict(DeliveryState(len(outputs)))}
        with self._database.transaction() as transaction:
            if held := transaction.scalar(update(Job).where(_held(job)).values(result).returning(Job.id)):
                self._files.adopt(transaction, outputs)
                self._files.hold(transaction, job.id, [file.id for file in outputs])
            return bool(held)

    def postpone(self, job: Job, delivery: DeliveryState, seconds: float) -> bool:
        """Have the delivery go on later. Meanwhile the job takes up no worker."""
        later = {"ready_at": Now() + seconds, "delivery": asdict(delivery), "progress": Job.progress}
        return bool(self._requeue(_held(job), attempts=Job.attempts - 1, **later))

    def end_delivery(self, job: Job, delivery: DeliveryState, error: Json | None) -> bool:
        """End a job whose outputs were kept."""
        values: Json = (
            {"status": "failed", "error": error} if error else {"status": "succeeded", "progress": 1}
        )
        with self._database.transaction() as transaction:
            return bool(self._end(transaction, _held(job), delivery=asdict(delivery), **values))

    def fail(self, job: Job, error: Json) -> bool:
        with self._database.transaction() as connection:
            return bool(self._end(connection, _held(job), "failed", error=error))

    def cancel(self, job_id: str) -> None:
        """This takes the lease away, which is the flag that the worker reads."""
        with self._database.transaction() as connection:
            self._end(connection, (Job.id == job_id) & Job.status.in_(ACTIVE), "canceled")

    def hand_back(self, worker: str) -> Sequence[str]:
        """Queue a stopping worker's jobs again, as if it had never claimed them."""
        return self._requeue((Job.status == "running") & (Job.worker == worker), attempts=Job.attempts - 1)

    def recover(self, error: Json) -> Sequence[str]:
        """Queue the jobs whose lease has lapsed again, or fail them with `error` after their last attempt."""
        lapsed = (Job.status == "running") & (Job.lease_ends_at < Now())
        with self._database.connection() as connection:
            ids = connection.scalars(select(Job.id).where(lapsed).with_for_update(skip_locked=True)).all()
        if not ids:
            return []
        lapsed &= Job.id.in_(ids)
        with self._database.transaction() as connection:
            failed = self._end(
                connection, lapsed & (Job.attempts >= self._max_attempts), "failed", error=error
            )
        return [*failed, *self._requeue(lapsed & (Job.attempts < self._max_attempts))]

    def depth(self) -> tuple[int, int, float]:
        """How many jobs wait, how many run, and the seconds that the oldest has waited."""
        with self._database.connection() as connection:
            waiting, running, age = connection.execute(_DEPTH).one()
        return waiting, running, age

    def tallies(self) -> Sequence[Tally]:
        with self._database.connection() as connection:
            return [Tally.of(row) for row in connection.execute(select(Tally))]

    def _requeue(self, which: ColumnElement[bool], **values: Any) -> Sequence[str]:
        return self._update(
            which, status="queued", started_at=None, **_NO_LEASE, **{"progress": 0.0} | values
        )

    def _update(self, which: ColumnElement[bool], **values: Any) -> Sequence[str]:
        with self._database.connection() as connection:
            return connection.scalars(update(Job).where(which).values(values).returning(Job.id)).all()

    def _end(
        self, connection: Connection, which: ColumnElement[bool], status: Status, **values: Any
    ) -> list[str]:
        webhook_due_at = case((Job.webhook_status == "pending", Now()))
        ended = connection.execute(
            update(Job)
            .where(which)
            .values(status=status, finished_at=Now(), webhook_due_at=webhook_due_at, **_NO_LEASE, **values)
            .returning(Job.id, Job.operation, func.coalesce(Job.finished_at - Job.started_at, 0.0))
        ).all()
        for job_id, operation, seconds in ended:
            connection.execute(delete(Use).where(Use.job_id == job_id))
            self._count(connection, operation, status, values.get("error", {}).get("code", ""), seconds)
        return [job_id for job_id, _, _ in ended]

    def _count(
        self, connection: Connection, operation: str, status: Status, code: str, seconds: float
    ) -> None:
        bucket = next(bound for bound in DURATION_BUCKETS if seconds <= bound)
        key = {"operation": operation, "status": status, "error_code": code, "at_most_seconds": bucket}
        connection.execute(
            self._database.upsert(Tally)
            .values(**key, jobs=1, seconds=seconds)
            .on_conflict_do_update(
                index_elements=list(key), set_={"jobs": Tally.jobs + 1, "seconds": Tally.seconds + seconds}
            )
        )


def _held(job: Job) -> ColumnElement[bool]:
    return (Job.id == job.id) & (Job.lease == job.lease) & (Job.status == "running")
