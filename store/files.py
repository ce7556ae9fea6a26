"""File records, kept in step with their objects as store/loose.py describes."""

from collections.abc import Collection, Sequence
from pathlib import Path

from sqlalchemy import ColumnElement, Connection, bindparam, delete, exists, insert, select
from sqlalchemy.exc import IntegrityError

from store.database import Database, Now
from store.errors import ProblemError, not_found
from store.loose import BATCH, LooseObjects
from store.precompiled import Precompiled
from store.quotas import Quotas
from store.tables import File, Use, is_id, new_id

_OWN = select(File).where(File.tenant == bindparam("tenant"))
_BY_ID = Precompiled(_OWN.where(File.id == bindparam("id")))
_BY_IDS = _OWN.where(File.id.in_(bindparam("ids", expanding=True)))
_ADD = Precompiled(insert(File).inline())
_USE = Precompiled(insert(Use).inline())


class Files:
    def __init__(self, database: Database, loose: LooseObjects, quotas: Quotas) -> None:
        self._database = database
        self._loose = loose
        self._quotas = quotas

    def stage(self, files: Sequence[tuple[File, Path]]) -> None:
        """Give the files new ids and write their objects. `adopt` then records them."""
        for file, _ in files:
            file.id = new_id("file")
        self._loose.write([(file.id, path) for file, path in files])

    def adopt(self, transaction: Connection, files: Sequence[File]) -> None:
        """Record staged files."""
        if files:
            now = self._loose.take(transaction, [file.id for file in files])
            for file in files:
                file.created_at = now
            _ADD.run_each(transaction, [vars(file) for file in files])

    def add(self, file: File) -> None:
        with self._database.transaction() as transaction:
            self._quotas.reserve_storage(transaction, file.tenant, file.size)
            self.adopt(transaction, [file])

    def abandon(self, files: Sequence[File]) -> None:
        """Have the objects of staged files removed, unless they were adopted after all."""
        if files:
            with self._database.connection() as connection:
                self._loose.condemn(connection, [file.id for file in files])

    def hold(self, transaction: Connection, job_id: str, ids: Collection[str]) -> None:
        """Keep files until the job ends. Raises IntegrityError if one is gone."""
        if ids:
            _USE.run_each(transaction, [{"job_id": job_id, "file_id": file_id} for file_id in set(ids)])

    def get(self, tenant: str, file_id: str) -> File:
        if is_id(file_id):
            with self._database.connection() as connection:
                if found := _BY_ID.records(connection, File, id=file_id, tenant=tenant):
                    return found[0]
        raise not_found("file", file_id)

    def get_all(self, tenant: str, ids: Sequence[str]) -> list[File]:
        if not ids:
            return []
        with self._database.connection() as connection:
            rows = connection.execute(_BY_IDS, {"tenant": tenant, "ids": list(filter(is_id, ids))})
            found = {row.id: File.of(row) for row in rows}
        try:
            return [found[file_id] for file_id in ids]
        except KeyError as missing:
            raise not_found("file", missing.args[0]) from None

    def deleted(self, ids: Collection[str]) -> set[str]:
        """Those of the ids that no file has any more."""
        with self._database.connection() as connection:
            return set(ids) - set(connection.scalars(select(File.id).where(File.id.in_(ids))))

    def page(self, tenant: str, *, before: str | None, limit: int) -> Sequence[File]:
        query = select(File).where(File.tenant == tenant).order_by(File.id.desc()).limit(limit)
        with self._database.connection() as connection:
            return [
                File.of(row) for row in connection.execute(query.where(File.id < before) if before else query)
            ]

    def delete(self, tenant: str, file_id: str) -> None:
        self.get(tenant, file_id)
        try:
            with self._database.transaction() as transaction:
                self._delete(transaction, [file_id])
        except IntegrityError:
            raise ProblemError(
                409, "file_in_use", f"A job still needs {file_id}. Wait for the job to end, or cancel it."
            ) from None

    def delete_unused(self, transaction: Connection, which: ColumnElement[bool]) -> int:
        """Delete some of those files that no job needs, and say how many."""
        unused = select(File.id).where(which, ~exists().where(Use.file_id == File.id)).limit(5 * BATCH)
        # A file that a new job is just taking up is locked, and so stays.
        return self._delete(transaction, transaction.scalars(unused.with_for_update(skip_locked=True)).all())

    def expire(self, seconds: float) -> None:
        """Delete old files that belong to no job; the others go with their jobs."""
        with self._database.transaction() as transaction:
            self.delete_unused(transaction, File.job_id.is_(None) & (File.created_at < Now() - seconds))

    def _delete(self, transaction: Connection, ids: Sequence[str]) -> int:
        ids = transaction.scalars(delete(File).where(File.id.in_(ids)).returning(File.id)).all()
        self._loose.condemn(transaction, ids)
        return len(ids)
