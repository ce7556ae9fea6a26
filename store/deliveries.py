"""The state of webhooks. One falls due in the transaction that ends its job, so none is ever lost."""

from collections.abc import Sequence

from sqlalchemy import select, update
from sqlalchemy.orm import selectinload

from store.database import Database, Now
from store.tables import Job


class Deliveries:
    def __init__(self, database: Database, *, retry_seconds: Sequence[float]) -> None:
        self._database = database
        self._retry_seconds = retry_seconds

    def claim(self, seconds: float) -> Job | None:
        """A job whose webhook is due. It falls due again after `seconds`, in case the sender dies."""
        due = Job.webhook_due_at <= Now()
        with self._database.session() as session:
            for job_id in session.scalars(
                select(Job.id).where(due).order_by(Job.webhook_due_at).limit(8)
            ).all():
                claim = update(Job).where(Job.id == job_id, due).values(webhook_due_at=Now() + seconds)
                if session.scalar(claim.returning(Job.id)):
                    return session.get(Job, job_id, options=[selectinload(Job.outputs)])
        return None

    def record(self, job: Job, error: str | None, *, final: bool = False) -> None:
        """Note how one attempt went, and plan the next."""
        attempts = job.webhook_attempts + 1
        again = error is not None and not final and attempts <= len(self._retry_seconds)
        with self._database.session() as session:
            session.execute(
                update(Job)
                .where(Job.id == job.id, Job.webhook_attempts == job.webhook_attempts)
                .values(
                    webhook_status="pending" if again else "failed" if error else "delivered",
                    webhook_attempts=attempts,
                    webhook_error=error,
                    webhook_due_at=Now() + self._retry_seconds[attempts - 1] if again else None,
                )
            )
