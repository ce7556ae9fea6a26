"""Objects that no record owns yet, or any more.

No transaction spans the database and the object store. So an object is noted as loose before it is written,
and the note is exchanged for a record in one transaction; deleting does the reverse. Whenever a process dies,
every object has a record or a note, and `collect` removes those whose note has expired.
"""

from collections.abc import Collection, Sequence
from pathlib import Path

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from store.database import Database, Now
from store.errors import StorageError
from store.objects import Objects, for_each
from store.precompiled import Precompiled
from store.tables import File, LooseObject, Part

BATCH = 200
_FEW_NOTES = 2
_CONDEMNED = 0.0
"""The expiry of a loose object that can no longer get a record."""
_SLOWEST_BYTES_PER_SECOND = 250_000
_SLOWEST_SECONDS_FOR_AN_OBJECT = 0.25

_IS_ALIVE = LooseObject.expires_at != _CONDEMNED
_NOTE = Precompiled(insert(LooseObject).values(expires_at=Now() + bindparam("seconds")).inline())
_TAKE = (
    delete(LooseObject)
    .where(LooseObject.id.in_(bindparam("keys", expanding=True)), _IS_ALIVE)
    .returning(Now())
)
_EXPIRED = select(LooseObject.id).where(LooseObject.expires_at < Now()).limit(BATCH)


class LooseObjects:
    def __init__(self, database: Database, objects: Objects, *, lease_seconds: float) -> None:
        self._database = database
        self._objects = objects
        self._grace_seconds = 4 * lease_seconds

    def write(self, contents: Sequence[tuple[str, Path]]) -> None:
        """Store files under new keys. `take` must follow in time."""
        if contents:
            seconds = self._allowance([path for _, path in contents])
            # On SQLite, each note alone would wait for the disk.
            many = len(contents) > _FEW_NOTES
            with self._database.transaction() if many else self._database.connection() as connection:
                _NOTE.run_each(connection, [{"id": key, "seconds": seconds} for key, _ in contents])
            self._objects.put(contents)

    def write_again(self, key: str, path: Path) -> None:
        """As `write`, for a key under which others may be storing the same bytes."""
        expiry = {"expires_at": Now() + self._allowance([path])}
        note = self._database.upsert(LooseObject).values(id=key, **expiry)
        renewal = note.on_conflict_do_update(index_elements=["id"], set_=expiry, where=_IS_ALIVE)
        with self._database.connection() as connection:
            if connection.scalar(renewal.returning(LooseObject.id)) is None:
                raise StorageError("An earlier copy of the audio is still being removed.")
        self._objects.put([(key, path)])

    def take(self, transaction: Connection, keys: Sequence[str]) -> float:
        """For a transaction that goes on to record the objects. Gives the database's time."""
        times = transaction.scalars(_TAKE, {"keys": keys}).all()
        if len(times) < len(keys):
            raise StorageError("Storing the audio took so long that it was given up.")
        return times[0]

    def condemn(self, connection: Connection, keys: Collection[str]) -> None:
        """Have the objects removed, unless they have records."""
        if keys:
            expiry = {"expires_at": _CONDEMNED}
            notes = self._database.upsert(LooseObject).on_conflict_do_update(
                index_elements=["id"], set_=expiry
            )
            connection.execute(notes, [{"id": key, **expiry} for key in keys])

    def collect(self) -> None:
        """Remove the objects whose notes have expired."""
        while True:
            with self._database.connection() as connection:
                if not (keys := connection.scalars(_EXPIRED).all()):
                    return
                # Once this is committed, `take` refuses them.
                keys = connection.scalars(
                    update(LooseObject)
                    .where(LooseObject.id.in_(keys), LooseObject.expires_at < Now())
                    .values(expires_at=_CONDEMNED)
                    .returning(LooseObject.id)
                ).all()
                files, parts = (select(table.id).where(table.id.in_(keys)) for table in (File, Part))
                unowned = set(keys) - set(connection.scalars(files.union(parts)))
            # With no connection held, since the storage may be slow.
            for_each(self._objects.delete, list(unowned))
            with self._database.connection() as connection:
                connection.execute(delete(LooseObject).where(LooseObject.id.in_(keys), ~_IS_ALIVE))

    def _allowance(self, paths: Sequence[Path]) -> float:
        writing = sum(path.stat().st_size for path in paths) / _SLOWEST_BYTES_PER_SECOND
        return self._grace_seconds + writing + (len(paths) - 1) * _SLOWEST_SECONDS_FOR_AN_OBJECT
