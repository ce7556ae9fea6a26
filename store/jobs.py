"""Job records, as their owners see them. Every query is scoped to a tenant."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, bindparam, delete, func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import joinedload, selectinload

from store.database import Database, Now
from store.errors import ProblemError, not_found
from store.files import BATCH, Files
from store.queue import Queue
from store.tables import ACTIVE, File, Job, Status, Use, is_id
from store.turns import give_turn

_BY_ID = (
    select(Job)
    .where(Job.id == bindparam("id"), Job.tenant == bindparam("tenant"))
    .options(joinedload(Job.outputs))
)
_WAITING = select(func.count()).where(Job.tenant == bindparam("tenant"), Job.status == "queued")


class Jobs:
    def __init__(self, database: Database, files: Files, queue: Queue, *, max_queued: int) -> None:
        self._database = database
        self._files = files
        self._queue = queue
        self._max_queued = max_queued

    def check_room(self, tenant: str) -> None:
        with self._database.session() as session:
            waiting = session.scalars(_WAITING, {"tenant": tenant}).one()
        if waiting >= self._max_queued:
            raise ProblemError(
                429,
                "too_many_jobs",
                f"{waiting} of your jobs are waiting, which is the limit. Try again when some have run.",
                headers={"Retry-After": "10"},
            )

    def add(self, job: Job, *, inputs: Sequence[str], uploads: Sequence[File], audio_seconds: float) -> Job:
        """Record a job, with the staged files that came with it.

        Returns another job if that one took the idempotency key meanwhile.
        """
        try:
            with self._database.transaction() as session:
                give_turn(session, job, audio_seconds)
                job.created_at = Now()
                session.add(job)
                session.flush()
                self._files.adopt(session, uploads)
                session.flush()
                session.add_all(Use(job_id=job.id, file_id=file_id) for file_id in set(inputs))
        except IntegrityError:
            if earlier := self.replay(job):
                return earlier
            # Then an input was deleted meanwhile, and this names it.
            self._files.get_all(job.tenant, list(set(inputs) - {file.id for file in uploads}))
            raise
        return self.get(job.tenant, job.id)

    def replay(self, job: Job) -> Job | None:
        """The job that an earlier request with the same idempotency key made."""
        if job.idempotency_key is None:
            return None
        query = select(Job).where(Job.tenant == job.tenant, Job.idempotency_key == job.idempotency_key)
        with self._database.session() as session:
            earlier = session.scalar(query.options(selectinload(Job.outputs)))
        if earlier and earlier.fingerprint != job.fingerprint:
            raise ProblemError(
                422,
                "idempotency_key_reused",
                f"This Idempotency-Key made {earlier.id} from another request. Give each job its own key.",
                job=earlier.id,
            )
        return earlier

    def get(self, tenant: str, job_id: str) -> Job:
        if is_id(job_id):
            with self._database.session() as session:
                if job := session.scalars(_BY_ID, {"id": job_id, "tenant": tenant}).unique().one_or_none():
                    return job
        raise not_found("job", job_id)

    def page(self, tenant: str, *, status: Status | None, before: str | None, limit: int) -> Sequence[Job]:
        query = select(Job).where(Job.tenant == tenant).order_by(Job.id.desc()).limit(limit)
        if status:
            query = query.where(Job.status == status)
        if before:
            query = query.where(Job.id < before)
        with self._database.session() as session:
            return session.scalars(query.options(selectinload(Job.outputs))).all()

    def cancel(self, tenant: str, job_id: str) -> Job:
        """A job that has ended stays as it is."""
        if self.get(tenant, job_id).status in ACTIVE:
            self._queue.cancel(job_id)
        return self.get(tenant, job_id)

    def delete(self, tenant: str, job_id: str) -> None:
        self.cancel(tenant, job_id)
        self._delete(Job.id == job_id)

    def expire(self, seconds: float) -> None:
        self._delete((Job.finished_at < Now() - seconds) & Job.webhook_due_at.is_(None))

    def _delete(self, which: ColumnElement[bool]) -> None:
        """The jobs' files go too, but for those that other jobs still need."""
        with self._database.transaction() as session:
            ids = session.scalars(select(Job.id).where(which).limit(BATCH).with_for_update()).all()
            while self._files.delete_unused(session, File.job_id.in_(ids)):
                pass
            session.execute(delete(Job).where(Job.id.in_(ids)))
