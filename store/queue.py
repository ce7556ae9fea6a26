"""The life of a job. Every change of status is one conditional update, so exactly one process makes it."""

import secrets
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, bindparam, case, delete, func, select, update
from sqlalchemy.orm import Session

from store.database import Database, Now
from store.files import Files
from store.tables import ACTIVE, File, Job, Json, Status, Tally, Use

DURATION_BUCKETS = (0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, 300.0, 1800.0, 7200.0, float("inf"))

_NO_LEASE = {"worker": None, "lease": None, "lease_ends_at": None}
_NEXT = select(Job.id).where(Job.status == "queued").order_by(Job.turn, Job.id).limit(1)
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


class Queue:
    def __init__(self, database: Database, files: Files, *, lease_seconds: float, max_attempts: int) -> None:
        self._database = database
        self._files = files
        self._lease_seconds = lease_seconds
        self._max_attempts = max_attempts

    def claim(self, worker: str) -> Job | None:
        """Lease the job whose turn it is."""
        terms = {"claimant": worker, "token": secrets.token_hex(16), "seconds": self._lease_seconds}
        with self._database.session() as session:
            return session.scalars(_CLAIM, terms, execution_options={"dml_strategy": "orm"}).one_or_none()

    def renew(self, job: Job, progress: float) -> bool:
        """False once the job was canceled, deleted or given to another attempt."""
        return bool(self._update(_held(job), lease_ends_at=Now() + self._lease_seconds, progress=progress))

    def succeed(self, job: Job, outputs: Sequence[File], report: Json, warnings: list[Json]) -> bool:
        """Publish staged outputs together with the status, if the lease is still held."""
        with self._database.transaction() as session:
            if ended := self._end(
                session, _held(job), "succeeded", progress=1.0, report=report, warnings=warnings
            ):
                self._files.adopt(session, outputs)
            return bool(ended)

    def fail(self, job: Job, error: Json) -> bool:
        with self._database.transaction() as session:
            return bool(self._end(session, _held(job), "failed", error=error))

    def cancel(self, job_id: str) -> None:
        """This takes the lease away, which is the flag that the worker reads."""
        with self._database.transaction() as session:
            self._end(session, (Job.id == job_id) & Job.status.in_(ACTIVE), "canceled")

    def hand_back(self, worker: str) -> Sequence[str]:
        """Queue a stopping worker's jobs again, as if it had never claimed them."""
        return self._requeue((Job.status == "running") & (Job.worker == worker), attempts=Job.attempts - 1)

    def recover(self, error: Json) -> Sequence[str]:
        """Queue the jobs whose lease has lapsed again, or fail them with `error` after their last attempt."""
        lapsed = (Job.status == "running") & (Job.lease_ends_at < Now())
        with self._database.session() as session:
            ids = session.scalars(select(Job.id).where(lapsed).with_for_update(skip_locked=True)).all()
        if not ids:
            return []
        lapsed &= Job.id.in_(ids)
        with self._database.transaction() as session:
            failed = self._end(session, lapsed & (Job.attempts >= self._max_attempts), "failed", error=error)
        return [*failed, *self._requeue(lapsed & (Job.attempts < self._max_attempts))]

    def depth(self) -> tuple[int, int, float]:
        """How many jobs wait, how many run, and the seconds that the oldest has waited."""
        waits = Job.status == "queued"
        query = select(
            func.count().filter(waits),
            func.count().filter(~waits),
            func.coalesce(Now() - func.min(Job.created_at).filter(waits), 0.0),
        ).where(Job.status.in_(ACTIVE))
        with self._database.session() as session:
            waiting, running, age = session.execute(query).one()
        return waiting, running, age

    def tallies(self) -> Sequence[Tally]:
        with self._database.session() as session:
            return session.scalars(select(Tally)).all()

    def _requeue(self, which: ColumnElement[bool], **values: Any) -> Sequence[str]:
        return self._update(which, status="queued", progress=0.0, started_at=None, **_NO_LEASE, **values)

    def _update(self, which: ColumnElement[bool], **values: Any) -> Sequence[str]:
        with self._database.session() as session:
            return session.scalars(update(Job).where(which).values(values).returning(Job.id)).all()

    def _end(self, session: Session, which: ColumnElement[bool], status: Status, **values: Any) -> list[str]:
        webhook_due_at = case((Job.webhook_status == "pending", Now()))
        ended = session.execute(
            update(Job)
            .where(which)
            .values(status=status, finished_at=Now(), webhook_due_at=webhook_due_at, **_NO_LEASE, **values)
            .returning(Job.id, Job.operation, func.coalesce(Job.finished_at - Job.started_at, 0.0))
        ).all()
        for job_id, operation, seconds in ended:
            session.execute(delete(Use).where(Use.job_id == job_id))
            self._count(session, operation, status, values.get("error", {}).get("code", ""), seconds)
        return [job_id for job_id, _, _ in ended]

    def _count(self, session: Session, operation: str, status: Status, code: str, seconds: float) -> None:
        bucket = next(bound for bound in DURATION_BUCKETS if seconds <= bound)
        key = {"operation": operation, "status": status, "error_code": code, "at_most_seconds": bucket}
        session.execute(
            self._database.upsert(Tally)
            .values(**key, jobs=1, seconds=seconds)
            .on_conflict_do_update(
                index_elements=list(key), set_={"jobs": Tally.jobs + 1, "seconds": Tally.seconds + seconds}
            )
        )


def _held(job: Job) -> ColumnElement[bool]:
    return (Job.id == job.id) & (Job.lease == job.lease) & (Job.status == "running")
