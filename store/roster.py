"""The workers that are alive and take jobs."""

from sqlalchemy import delete, func, select

from store.database import Database, Now
from store.tables import Worker

_LIVE = select(func.count(), func.coalesce(func.sum(Worker.processes), 0)).where(Worker.expires_at > Now())


class Roster:
    def __init__(self, database: Database) -> None:
        self._database = database

    def renew(self, name: str, processes: int, seconds: float) -> None:
        values = {"processes": processes, "expires_at": Now() + seconds}
        entry = self._database.upsert(Worker).values(name=name, **values)
        with self._database.connection() as connection:
            connection.execute(entry.on_conflict_do_update(index_elements=["name"], set_=values))

    def leave(self, name: str) -> None:
        """The rows of workers that died go too."""
        with self._database.connection() as connection:
            connection.execute(delete(Worker).where((Worker.name == name) | (Worker.expires_at < Now())))

    def live(self) -> tuple[int, int]:
        """How many workers there are, and how many jobs they can run at once."""
        with self._database.connection() as connection:
            workers, processes = connection.execute(_LIVE).one()
        return workers, int(processes)
