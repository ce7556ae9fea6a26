"""SQLite or PostgreSQL, behind the same few calls."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Double, create_engine, event, exc, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session
from sqlalchemy.sql.functions import FunctionElement

from store.errors import SetupError
from store.tables import Base

OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
"""What is raised when the database is away, busy or failing over. Trying again may help."""

_MIGRATION_LOCK = int.from_bytes(b"uncomb")
_POSTGRES_TIMEOUTS = {"connect_timeout": 5, "tcp_user_timeout": 20_000, "keepalives_idle": 10}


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
            pool_pre_ping=not self._is_sqlite,
            pool_size=12,
            max_overflow=0,
            pool_timeout=10,
            connect_args={"timeout": 20} if self._is_sqlite else _POSTGRES_TIMEOUTS,
        )
        preamble = (
            ["PRAGMA foreign_keys = ON", "PRAGMA synchronous = FULL"]
            if self._is_sqlite
            # A process that freezes inside a transaction must not hold its rows for ever.
            else [f"SET idle_in_transaction_session_timeout = {round(1000 * max(lease_seconds, 10))}"]
        )

        @event.listens_for(self.engine, "connect")
        def prepare(connection: Any, _: object) -> None:
            for statement in preamble:
                connection.execute(statement)

    def session(self) -> Session:
        """For statements that stand alone: each is committed as it runs."""
        return Session(self.engine, expire_on_commit=False, execution_options={"synchronize_session": False})

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        with self.session() as session, session.begin():
            # SQLite waits for its write lock only if that is asked for before anything is read.
            session.execute(text("BEGIN IMMEDIATE" if self._is_sqlite else "BEGIN"))
            yield session

    def upsert(self, table: type[Base]) -> sqlite.Insert | postgresql.Insert:
        """An INSERT that can say what to do on conflict."""
        return sqlite.insert(table) if self._is_sqlite else postgresql.insert(table)

    def check(self) -> None:
        with self.session() as session:
            session.execute(text("SELECT 1"))

    def migrate(self) -> None:
        """Bring the schema up to date. Any number of processes may do so at once."""
        from alembic import command, config, util

        settings = config.Config()
        settings.set_main_option("script_location", "store:migrations")
        with self._migration_transaction() as session:
            settings.attributes["connection"] = session.connection()
            try:
                command.upgrade(settings, "head")
            except util.CommandError as error:
                raise SetupError(f"The database is from a newer uncomb ({error}). Upgrade uncomb.") from None

    @contextmanager
    def _migration_transaction(self) -> Iterator[Session]:
        if self._is_sqlite:
            self._use_write_ahead_log()
        with self.transaction() as session:
            if not self._is_sqlite:
                session.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
            yield session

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
            with self.session() as session:
                session.execute(text("PRAGMA journal_mode = WAL"))
        finally:
            os.close(lock)
