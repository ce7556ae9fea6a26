"""The state of webhooks. One falls due in the transaction that ends its job, so none is ever lost."""

import random
from collections.abc import Collection, Sequence

from sqlalchemy import bindparam, func, select, update

from store.database import Database, Now
from store.records import jobs_of
from store.tables import Job, WebhookTally

OUTCOMES = ("delivered", "postponed", "given_up")

_JITTER = 0.2
"""Pauses vary by this share, so that what failed together is not sent again together."""
_LONGEST_ASKED_PAUSE = 36_000

_IS_DUE = Job.webhook_due_at <= Now()
_NEXT = (
    select(Job.id)
    .where(_IS_DUE, Job.tenant.not_in(bindparam("passed", expanding=True)))
    .order_by(Job.webhook_due_at)
    .limit(8)
)


def jittered(seconds: float) -> float:
    return seconds * random.uniform(1 - _JITTER, 1 + _JITTER)


class Webhooks:
    def __init__(self, database: Database, *, retry_seconds: Sequence[float]) -> None:
        self._database = database
        self._retry_seconds = retry_seconds

    def claim(self, seconds: float, *, but_for: Collection[str] = ()) -> Job | None:
        """A job whose webhook is due, of any tenant `but_for` those.

        It falls due again after `seconds`, in case the sender dies.
        """
        with self._database.connection() as connection:
            for job_id in connection.scalars(_NEXT, {"passed": list(but_for)}).all():
                claim = update(Job).where(Job.id == job_id, _IS_DUE).values(webhook_due_at=Now() + seconds)
                for job in jobs_of(connection, connection.execute(claim.returning(Job))):
                    return job
        return None

    def record(self, job: Job, error: str | None, *, final: bool = False, asked_pause: float = 0) -> None:
        """Note how the attempt at a claimed webhook went, and plan the next."""
        attempts = job.webhook_attempts + 1
        again = error is not None and not final and attempts <= len(self._retry_seconds)
        due_at = None
        if again:
            due_at = Now() + max(
                jittered(self._retry_seconds[attempts - 1]), min(asked_pause, _LONGEST_ASKED_PAUSE)
            )
        # The time that the claim set names that claim: after any other change, this attempt has no say.
        note = (
            update(Job)
            .where(Job.id == job.id, Job.webhook_due_at == job.webhook_due_at)
            .values(
                webhook_status="pending" if again else "failed" if error else "delivered",
                webhook_attempts=attempts,
                webhook_error=error,
                webhook_due_at=due_at,
            )
        )
        count = (
            self._database.upsert(WebhookTally)
            .values(outcome="postponed" if again else "given_up" if error else "delivered", attempts=1)
            .on_conflict_do_update(index_elements=["outcome"], set_={"attempts": WebhookTally.attempts + 1})
        )
        with self._database.transaction() as transaction:
            transaction.execute(note)
            transaction.execute(count)

    def send_again(self, job_id: str) -> bool:
        """Now, and with all of its attempts. False unless the job has a webhook and has ended."""
        renewal = (
            update(Job)
            .where(Job.id == job_id, Job.webhook_status.is_not(None), Job.finished_at.is_not(None))
            .values(webhook_status="pending", webhook_attempts=0, webhook_error=None, webhook_due_at=Now())
        )
        with self._database.connection() as connection:
            return connection.scalar(renewal.returning(Job.id)) is not None

    def backlog(self) -> tuple[int, float]:
        """How many are still to be delivered, and the seconds by which the latest is overdue."""
        query = select(func.count(), func.coalesce(Now() - func.min(Job.webhook_due_at), 0.0))
        with self._database.connection() as connection:
            pending, overdue = connection.execute(query.where(Job.webhook_due_at.is_not(None))).one()
        return pending, max(overdue, 0.0)

    def tallies(self) -> dict[str, int]:
        """Attempts so far, by outcome."""
        with self._database.connection() as connection:
            counted = {row.outcome: row.attempts for row in connection.execute(select(WebhookTally))}
        return dict.fromkeys(OUTCOMES, 0) | counted
