"""What each tenant uses, and the refusals when that is its limit."""

from dataclasses import dataclass

from pydantic import ByteSize
from sqlalchemy import BigInteger, Connection, bindparam, cast, func, select

from store.database import Database
from store.errors import ProblemError
from store.precompiled import Precompiled
from store.settings import Settings, limit_for
from store.tables import File, Job, Upload

_FILE_BYTES, _UPLOAD_BYTES = (
    select(func.coalesce(func.sum(table.size), 0))
    .where(table.tenant == bindparam("tenant"))
    .scalar_subquery()
    for table in (File, Upload)
)
_STORED = select(cast(_FILE_BYTES + _UPLOAD_BYTES, BigInteger))
_WAITS, _RUNS = Job.status == "queued", Job.status == "running"
_JOBS = Precompiled(
    select(func.count().filter(_WAITS), func.count().filter(_RUNS)).where(
        Job.tenant == bindparam("tenant"), _WAITS | _RUNS
    )
)
_RUNNING = select(Job.tenant, func.count()).where(_RUNS).group_by(Job.tenant)


@dataclass(frozen=True)
class Usage:
    stored_bytes: int
    queued_jobs: int
    running_jobs: int


class Quotas:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self.limits_running = bool(settings.max_running_jobs)

    def usage(self, tenant: str) -> Usage:
        with self._database.connection() as connection:
            stored = connection.scalars(_STORED, {"tenant": tenant}).one()
            return Usage(stored, *_JOBS.rows(connection, tenant=tenant)[0])

    def check_storage(self, tenant: str, size: int) -> None:
        """Refuse early what would not fit. Only `reserve_storage` keeps requests from racing."""
        if limit_for(self._settings.max_stored_bytes, tenant) is not None:
            with self._database.connection() as connection:
                self._check_storage(connection, tenant, size)

    def reserve_storage(self, transaction: Connection, tenant: str, size: int) -> None:
        """For a transaction that goes on to record this many bytes."""
        if size and limit_for(self._settings.max_stored_bytes, tenant) is not None:
            self._database.lock(transaction, f"storage {tenant}")
            self._check_storage(transaction, tenant, size)

    def check_queue(self, tenant: str) -> None:
        with self._database.connection() as connection:
            [[waiting, running]] = _JOBS.rows(connection, tenant=tenant)
        most_waiting = limit_for(self._settings.max_queued_jobs, tenant) or 0
        most_running = limit_for(self._settings.max_running_jobs, tenant)
        if most_running is None and waiting >= most_waiting:
            detail = f"{waiting} of your jobs are waiting, which is the limit."
        elif most_running is not None and waiting + running >= most_waiting + most_running:
            detail = (
                f"You have {waiting + running} unfinished jobs. "
                f"Your limit is {most_running} running and {most_waiting} waiting."
            )
        else:
            return
        raise ProblemError(
            429, "too_many_jobs", f"{detail} Try again when some have run.", headers={"Retry-After": "10"}
        )

    def at_running_limit(self, transaction: Connection) -> list[str]:
        """The tenants that may start no job. That holds until the transaction ends."""
        self._database.lock(transaction, "running")
        return [
            tenant
            for tenant, running in transaction.execute(_RUNNING)
            if (limit := limit_for(self._settings.max_running_jobs, tenant)) and running >= limit
        ]

    def _check_storage(self, connection: Connection, tenant: str, size: int) -> None:
        limit = limit_for(self._settings.max_stored_bytes, tenant) or 0
        stored = connection.scalars(_STORED, {"tenant": tenant}).one()
        if stored + size > limit:
            used, allowed = (ByteSize(count).human_readable(separator=" ") for count in (stored, limit))
            raise ProblemError(
                507,
                "storage_limit",
                f"This does not fit: you store {used}, and your limit is {allowed}. "
                "Delete files, jobs or unfinished uploads, then try again.",
            )
