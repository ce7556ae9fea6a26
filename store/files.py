"""File records, kept in step with their objects.

No transaction spans the database and the object store. So an object is noted as loose before it is written,
and the note is exchanged for a file record in one transaction; deleting does the reverse. Whenever a process
dies, every object is a file's or has a note, and `collect` removes those whose note has expired.
"""

from collections.abc import Collection, Sequence
from pathlib import Path

from sqlalchemy import ColumnElement, delete, exists, insert, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from store.database import Database, Now
from store.errors import ProblemError, StorageError, not_found
from store.objects import Objects
from store.tables import File, LooseObject, Use, is_id, new_id

BATCH = 200
_CONDEMNED = 0.0
"""The expiry of a loose object that can no longer become a file."""
_SLOWEST_BYTES_PER_SECOND = 250_000


class Files:
    def __init__(self, database: Database, objects: Objects, *, lease_seconds: float) -> None:
        self._database = database
        self._objects = objects
        self._grace_seconds = 4 * lease_seconds

    def stage(self, files: Sequence[tuple[File, Path]]) -> None:
        """Give the files new ids and write their objects. `adopt` then records them."""
        if not files:
            return
        for file, _ in files:
            file.id = new_id("file")
        seconds = self._grace_seconds + sum(file.size for file, _ in files) / _SLOWEST_BYTES_PER_SECOND
        notes = [{"id": file.id, "expires_at": Now() + seconds} for file, _ in files]
        with self._database.session() as session:
            session.execute(insert(LooseObject).values(notes))
        for file, path in files:
            self._objects.put(file.id, path)

    def adopt(self, session: Session, files: Sequence[File]) -> None:
        """Record staged files, as part of the caller's transaction."""
        if not files:
            return
        notes = LooseObject.id.in_([file.id for file in files]) & (LooseObject.expires_at != _CONDEMNED)
        times = session.scalars(delete(LooseObject).where(notes).returning(Now())).all()
        if len(times) < len(files):
            raise StorageError("Storing the audio took so long that it was given up.")
        for file in files:
            file.created_at = times[0]
        session.add_all(files)

    def add(self, file: File) -> None:
        with self._database.transaction() as session:
            self.adopt(session, [file])

    def abandon(self, files: Sequence[File]) -> None:
        """Have the objects of staged files removed, unless they were adopted after all."""
        with self._database.session() as session:
            self._condemn(session, [file.id for file in files])

    def get(self, tenant: str, file_id: str) -> File:
        return self.get_all(tenant, [file_id])[0]

    def get_all(self, tenant: str, ids: Sequence[str]) -> list[File]:
        if not ids:
            return []
        query = select(File).where(File.tenant == tenant, File.id.in_(list(filter(is_id, ids))))
        with self._database.session() as session:
            found = {file.id: file for file in session.scalars(query)}
        try:
            return [found[file_id] for file_id in ids]
        except KeyError as missing:
            raise not_found("file", missing.args[0]) from None

    def page(self, tenant: str, *, before: str | None, limit: int) -> Sequence[File]:
        query = select(File).where(File.tenant == tenant).order_by(File.id.desc()).limit(limit)
        with self._database.session() as session:
            return session.scalars(query.where(File.id < before) if before else query).all()

    def delete(self, tenant: str, file_id: str) -> None:
        self.get(tenant, file_id)
        try:
            with self._database.transaction() as session:
                self._condemn(
                    session, session.scalars(delete(File).where(File.id == file_id).returning(File.id)).all()
                )
        except IntegrityError:
            raise ProblemError(
                409, "file_in_use", f"A job still needs {file_id}. Wait for the job to end, or cancel it."
            ) from None

    def delete_unused(self, session: Session, which: ColumnElement[bool]) -> int:
        """Delete those of the files that no job needs, as part of the caller's transaction."""
        unused = select(File.id).where(which, ~exists().where(Use.file_id == File.id)).limit(5 * BATCH)
        # A file that a new job is just taking up is locked, and so stays.
        doomed = File.id.in_(session.scalars(unused.with_for_update(skip_locked=True)).all())
        ids = session.scalars(delete(File).where(doomed).returning(File.id)).all()
        self._condemn(session, ids)
        return len(ids)

    def expire(self, seconds: float) -> None:
        """Delete old files that belong to no job; the others go with their jobs."""
        with self._database.transaction() as session:
            self.delete_unused(session, File.job_id.is_(None) & (File.created_at < Now() - seconds))

    def collect(self) -> None:
        """Remove the objects whose notes have expired."""
        expired = select(LooseObject.id).where(LooseObject.expires_at < Now()).limit(BATCH)
        with self._database.session() as session:
            while ids := session.scalars(expired).all():
                # Once this is committed, `adopt` refuses them.
                ids = session.scalars(
                    update(LooseObject)
                    .where(LooseObject.id.in_(ids), LooseObject.expires_at < Now())
                    .values(expires_at=_CONDEMNED)
                    .returning(LooseObject.id)
                ).all()
                for key in set(ids) - set(session.scalars(select(File.id).where(File.id.in_(ids)))):
                    self._objects.delete(key)
                session.execute(delete(LooseObject).where(LooseObject.id.in_(ids)))

    def _condemn(self, session: Session, ids: Collection[str]) -> None:
        if ids:
            session.execute(
                self._database.upsert(LooseObject)
                .values([{"id": key, "expires_at": _CONDEMNED} for key in ids])
                .on_conflict_do_update(index_elements=["id"], set_={"expires_at": _CONDEMNED})
            )
