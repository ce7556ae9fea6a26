"""Files that arrive in parts. The parts are objects, so any process can go on where another stopped."""

from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from store.database import Database, Now
from store.errors import ProblemError
from store.files import Files
from store.loose import BATCH, LooseObjects
from store.objects import Objects
from store.quotas import Quotas
from store.tables import File, Part, Upload, is_id, new_id


class Uploads:
    def __init__(
        self,
        database: Database,
        objects: Objects,
        loose: LooseObjects,
        files: Files,
        quotas: Quotas,
        *,
        expiry_seconds: float,
    ) -> None:
        self._database = database
        self._objects = objects
        self._loose = loose
        self._files = files
        self._quotas = quotas
        self._expiry = Now() + expiry_seconds

    def begin(self, tenant: str, name: str, size: int, client_metadata: str) -> Upload:
        """Its whole size counts as stored from now on."""
        upload = insert(Upload).values(
            id=new_id("file"),
            tenant=tenant,
            name=name,
            size=size,
            received=0,
            client_metadata=client_metadata,
            expires_at=self._expiry,
        )
        with self._database.transaction() as transaction:
            self._quotas.reserve_storage(transaction, tenant, size)
            return Upload.of(transaction.execute(upload.returning(Upload)).one())

    def get(self, tenant: str, upload_id: str) -> Upload | File:
        """The file, once the upload has become one."""
        if is_id(upload_id):
            with self._database.connection() as connection:
                under_way = select(Upload).where(Upload.id == upload_id, Upload.tenant == tenant)
                if row := connection.execute(under_way.where(Upload.expires_at > Now())).first():
                    return Upload.of(row)
                if file := connection.execute(select(File).filter_by(id=upload_id, tenant=tenant)).first():
                    return File.of(file)
        raise _gone(upload_id)

    def append(self, upload: Upload, path: Path) -> None:
        """Store the bytes that follow `upload.received`, and advance that. They must not be the last."""
        key, start = new_id("part"), upload.received
        stop = start + path.stat().st_size
        self._loose.write([(key, path)])
        # A request that broke off may store its last bytes after its client has begun to send them again.
        advance = (
            update(Upload)
            .where(Upload.id == upload.id, Upload.received < stop)
            .values(received=stop, expires_at=self._expiry)
        )
        with self._database.transaction() as transaction:
            if expires_at := transaction.scalar(advance.returning(Upload.expires_at)):
                self._loose.take(transaction, [key])
                transaction.execute(insert(Part).values(id=key, upload_id=upload.id, start=start, stop=stop))
                upload.expires_at = expires_at
            else:
                self._loose.condemn(transaction, [key])
        if not expires_at:
            self.get(upload.tenant, upload.id)
        upload.received = stop

    def read(self, upload: Upload) -> Iterator[memoryview]:
        """The bytes before `upload.received`. Raises FileNotFoundError if the upload has ended meanwhile."""
        with self._database.connection() as connection:
            parts = connection.execute(select(Part).filter_by(upload_id=upload.id).order_by(Part.stop)).all()
        done = 0
        for part in parts:
            stop = min(part.stop, upload.received)
            yield from self._objects.read(part.id, done - part.start, stop - part.start)
            done = stop
        if done < upload.received:
            raise FileNotFoundError(upload.id)

    def finish(self, upload: Upload, file: File, path: Path) -> None:
        """Exchange the upload for the whole file. A repeated request may be doing the same."""
        file.id, file.client_metadata = upload.id, upload.client_metadata
        self._loose.write_again(file.id, path)
        with self._database.transaction() as transaction:
            if self._delete(transaction, Upload.id == upload.id):
                self._files.adopt(transaction, [file])
                return
            self._loose.condemn(transaction, [file.id])
        self.get(upload.tenant, upload.id)

    def delete(self, upload: Upload) -> None:
        with self._database.transaction() as transaction:
            self._delete(transaction, Upload.id == upload.id)

    def expire(self) -> None:
        expired = Upload.expires_at < Now()
        with self._database.connection() as connection:
            if connection.scalar(select(Upload.id).where(expired).limit(1)) is None:
                return
        with self._database.transaction() as transaction:
            self._delete(transaction, expired)

    def _delete(self, transaction: Connection, which: ColumnElement[bool]) -> bool:
        ids = transaction.scalars(select(Upload.id).where(which).limit(BATCH).with_for_update()).all()
        parts = transaction.scalars(delete(Part).where(Part.upload_id.in_(ids)).returning(Part.id)).all()
        self._loose.condemn(transaction, parts)
        transaction.execute(delete(Upload).where(Upload.id.in_(ids)))
        return bool(ids)


def _gone(upload_id: str) -> ProblemError:
    detail = f"There is no upload {upload_id[:64]!r}. It may have expired or been refused: begin a new one."
    return ProblemError(404, "upload_not_found", detail)
