"""Job records, as their owners see them. Every query is scoped to a tenant."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from sqlalchemy import ColumnElement, Connection, bindparam, delete, insert, select, update
from sqlalchemy.exc import IntegrityError

from store.database import Database, Now
from store.errors import ProblemError, not_found
from store.files import Files
from store.labels import label_digest, labels_of
from store.loose import BATCH
from store.precompiled import Precompiled
from store.queue import DeliveryState, Queue
from store.quotas import Quotas
from store.records import jobs_of, with_outputs
from store.tables import ACTIVE, File, Job, Json, Label, Status, is_id
from store.turns import give_turn

_OWN = select(Job).where(Job.tenant == bindparam("tenant"))
_BY_ID = Precompiled(_OWN.where(Job.id == bindparam("id")))
_BY_KEY = Precompiled(_OWN.where(Job.idempotency_key == bindparam("key")))
_ADD = Precompiled(insert(Job).values(created_at=Now()).returning(Job.created_at))
_LABEL = Precompiled(insert(Label).inline())


@dataclass(frozen=True)
class Selection:
    """Which jobs to list. All that is given must hold."""

    status: Status | None = None
    operation: str | None = None
    created_from: float | None = None
    created_before: float | None = None
    metadata: Sequence[str] = ()
    """Each is `name=value`."""


class Jobs:
    def __init__(self, database: Database, files: Files, queue: Queue, quotas: Quotas) -> None:
        self._database = database
        self._files = files
        self._queue = queue
        self._quotas = quotas

    def add(self, job: Job, *, inputs: Sequence[str], uploads: Sequence[File], audio_seconds: float) -> Job:
        """Record a job, with the staged files that came with it.

        Returns another job if that one took the idempotency key meanwhile.
        """
        job.status, job.progress, job.warnings = "queued", 0.0, []
        job.attempts = job.retries = job.webhook_attempts = 0
        try:
            with self._database.transaction() as transaction:
                self._quotas.reserve_storage(transaction, job.tenant, sum(file.size for file in uploads))
                give_turn(transaction, job, audio_seconds)
                [[job.created_at]] = _ADD.rows(transaction, **vars(job))
                self._files.adopt(transaction, uploads)
                self._files.hold(transaction, job.id, inputs)
                if labels := labels_of(job.id, job.tenant, job.spec):
                    _LABEL.run_each(transaction, labels)
        except IntegrityError:
            if earlier := self.replay(job):
                return earlier
            # Then an input was deleted meanwhile, and this names it.
            self._files.get_all(job.tenant, list(set(inputs) - {file.id for file in uploads}))
            raise
        return job

    def replay(self, job: Job) -> Job | None:
        """The job that an earlier request with the same idempotency key made."""
        if job.idempotency_key is None:
            return None
        with self._database.connection() as connection:
            found = with_outputs(
                connection, _BY_KEY.records(connection, Job, tenant=job.tenant, key=job.idempotency_key)
            )
        if found and found[0].fingerprint != job.fingerprint:
            raise ProblemError(
                422,
                "idempotency_key_reused",
                f"This Idempotency-Key made {found[0].id} from another request. Give each job its own key.",
                job=found[0].id,
            )
        return found[0] if found else None

    def get(self, tenant: str, job_id: str) -> Job:
        if is_id(job_id):
            with self._database.connection() as connection:
                if found := _BY_ID.records(connection, Job, id=job_id, tenant=tenant):
                    return with_outputs(connection, found)[0]
        raise not_found("job", job_id)

    def page(self, tenant: str, selection: Selection, *, before: str | None, limit: int) -> Sequence[Job]:
        query = select(Job).where(Job.tenant == tenant).order_by(Job.id.desc()).limit(limit)
        if before:
            query = query.where(Job.id < before)
        if selection.status:
            query = query.where(Job.status == selection.status)
        if selection.operation:
            query = query.where(Job.operation == selection.operation)
        if selection.created_from is not None:
            query = query.where(Job.created_at >= selection.created_from)
        if selection.created_before is not None:
            query = query.where(Job.created_at < selection.created_before)
        for condition in selection.metadata:
            labelled = select(Label.job_id).where(Label.digest == label_digest(tenant, condition))
            query = query.where(Job.id.in_(labelled))
        with self._database.connection() as connection:
            return jobs_of(connection, connection.execute(query))

    def cancel(self, tenant: str, job_id: str) -> Job:
        """A job that has ended stays as it is."""
        if self.get(tenant, job_id).status in ACTIVE:
            self._queue.cancel(job_id)
        return self.get(tenant, job_id)

    def retry(self, job: Job, spec: Json) -> Job:
        """Queue a failed or canceled job again. `spec` is its own, but for where the outputs go."""
        delivery = DeliveryState.of(job)
        if delivery and len(job.outputs) == delivery.outputs:
            needed = [file.id for file in job.outputs]
            sent = delivery.sent if spec == job.spec else []
            values: Json = {"delivery": asdict(DeliveryState(delivery.outputs, sent))}
        else:
            needed = [one["file"] for one in spec["inputs"] if one.get("file")]
            values = {"delivery": None, "report": None, "warnings": []}
        if job.webhook_status:
            values |= {"webhook_status": "pending", "webhook_attempts": 0, "webhook_error": None}
        try:
            with self._database.transaction() as transaction:
                self._requeue(transaction, job, spec=spec, **values)
                self._files.hold(transaction, job.id, needed)
                if "report" in values:
                    self._disown_outputs(transaction, job)
        except IntegrityError:
            self._files.get_all(job.tenant, needed)
            raise
        return self.get(job.tenant, job.id)

    def delete(self, tenant: str, job_id: str) -> None:
        self.cancel(tenant, job_id)
        self._delete(Job.id == job_id)

    def expire(self, seconds: float) -> None:
        self._delete((Job.finished_at < Now() - seconds) & Job.webhook_due_at.is_(None))

    def _requeue(self, transaction: Connection, job: Job, **values: object) -> None:
        give_turn(transaction, job, job.cost)
        unchanged = Job.id == job.id, Job.retries == job.retries, Job.status.in_(["failed", "canceled"])
        renewal = (
            update(Job)
            .where(*unchanged)
            .values(
                status="queued",
                turn=job.turn,
                clock=job.clock,
                ready_at=Now(),
                retries=job.retries + 1,
                attempts=0,
                progress=0.0,
                **dict.fromkeys(["error", "started_at", "finished_at", "webhook_due_at"]),
                **values,
            )
        )
        if transaction.scalar(renewal.returning(Job.id)) is None:
            raise nothing_to_retry(job.id)

    def _disown_outputs(self, transaction: Connection, job: Job) -> None:
        """What is left of an earlier result stays, as plain files that go with the job."""
        transaction.execute(update(File).where(File.job_id == job.id).values(output_index=None))

    def _delete(self, which: ColumnElement[bool]) -> None:
        """The jobs' files go too, but for those that other jobs still need."""
        with self._database.transaction() as transaction:
            ids = transaction.scalars(select(Job.id).where(which).limit(BATCH).with_for_update()).all()
            while self._files.delete_unused(transaction, File.job_id.in_(ids)):
                pass
            transaction.execute(delete(Job).where(Job.id.in_(ids)))


def nothing_to_retry(job_id: str) -> ProblemError:
    detail = f"Only a job that has failed or was canceled can be retried. Follow {job_id}, or send a new one."
    return ProblemError(409, "nothing_to_retry", detail, job=job_id)
