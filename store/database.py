"""SQLite or PostgreSQL, behind the same few calls.

Nothing is kept in a PostgreSQL session, neither settings nor prepared statements nor locks, so a pooler may
give each transaction another connection.
"""

import fcntl
import os
import select
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Double, create_engine, event, exc
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.pool import NullPool
from sqlalchemy.sql.functions import FunctionElement

from store.errors import ProblemError, SetupError
from store.tables import Base

OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
"""What is raised when the database is away, busy or failing over. Trying again may help."""

CONNECTIONS = 12

_MIGRATION_LOCK = int.from_bytes(b"uncomb")
_LOCK_SPACE = int.from_bytes(b"comb")
_WAIT_FOR_CONNECTION_SECONDS = 10
_SQLITE_OPTIONS = {"timeout": 20, "check_same_thread": False}
_POSTGRES_OPTIONS = {
    "connect_timeout": 5,
    "tcp_user_timeout": 20_000,
    "keepalives_idle": 10,
    "prepare_threshold": None,
}


class Now(FunctionElement[float]):
    """The database's clock, in seconds since 1970."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400)"


@compiles(Now, "postgresql")
def _postgres_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


class Database:
    def __init__(self, url: str, *, lease_seconds: float) -> None:
        self._is_sqlite = url.startswith("sqlite")
        self.engine = create_engine(
            url,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            poolclass=NullPool,
            paramstyle="named" if self._is_sqlite else None,
            connect_args=_SQLITE_OPTIONS if self._is_sqlite else _POSTGRES_OPTIONS,
        )
        if self._is_sqlite:
            # SQLite waits for its write lock only if that is asked for before anything is read.
            self._begin = "BEGIN IMMEDIATE"
            event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            # A process that freezes inside a transaction must not hold its rows for ever.
            milliseconds = round(1000 * max(lease_seconds, 10))
            self._begin = f"BEGIN; SET LOCAL idle_in_transaction_session_timeout = {milliseconds}"
        self._idle: list[Connection] = []
        self._free = threading.BoundedSemaphore(CONNECTIONS)

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        """For statements that stand alone: each is committed as it runs.

        The connections are kept whole. Taking one from SQLAlchemy's pool costs as much as a statement.
        """
        if not self._free.acquire(timeout=_WAIT_FOR_CONNECTION_SECONDS):
            raise exc.TimeoutError("every connection to the database is waiting for it")
        try:
            connection = self._idle_connection() or self.engine.connect()
            try:
                yield connection
            except (ProblemError, exc.IntegrityError):
                connection.rollback()
                self._idle.append(connection)
                raise
            except BaseException:
                with suppress(exc.SQLAlchemyError):
                    connection.rollback()
                connection.invalidate()
                raise
            self._idle.append(connection)
        finally:
            self._free.release()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self.connection() as connection:
            connection.exec_driver_sql(self._begin)
            yield connection
            connection.commit()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().invalidate()

    def lock(self, transaction: Connection, name: str) -> None:
        """Have the transactions that lock this name take turns. In SQLite all do."""
        if not self._is_sqlite:
            key = zlib.crc32(name.encode()) >> 1
            transaction.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, {key})")

    def upsert(self, table: type[Base]) -> sqlite.Insert | postgresql.Insert:
        """An INSERT that can say what to do on conflict."""
        return sqlite.insert(table) if self._is_sqlite else postgresql.insert(table)

    def check(self) -> None:
        with self.connection() as connection:
            connection.exec_driver_sql("SELECT 1")

    def migrate(self) -> None:
        """Bring the schema up to date. Any number of processes may do so at once."""
        from store.migrations import upgrade

        if self._is_sqlite:
            self._use_write_ahead_log()
        with self.transaction() as transaction:
            if not self._is_sqlite:
                transaction.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            upgrade(transaction)

    def _idle_connection(self) -> Connection | None:
        with suppress(IndexError):
            while connection := self._idle.pop():
                if self._is_sqlite or not _has_spoken(connection):
                    return connection
                connection.invalidate()
        return None

    def _use_write_ahead_log(self) -> None:
        # SQLite fails this switch, without waiting, when two processes make it together.
        path = Path(f"{self.engine.url.database}-setup")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
        except OSError as error:
            raise SetupError(f"Cannot keep the database in {path.parent}: {error.strerror}.") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            with self.connection() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        finally:
            os.close(lock)


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")


def _has_spoken(connection: Connection) -> bool:
    """A server says nothing to an idle connection but goodbye. Looking for that saves a ping's round trip."""
    driver: Any = connection.connection.dbapi_connection
    watch = select.poll()
    watch.register(driver.fileno(), select.POLLIN)
    return bool(watch.poll(0))
