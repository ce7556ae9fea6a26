"""Statements that every job runs, sent straight to the driver.

SQLAlchemy still writes their SQL and converts their values. Its own way of running one costs more than the
driver does.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Dialect, Insert, Select, exc
from sqlalchemy.sql.compiler import SQLCompiler

from store.tables import Base, Json

Record = TypeVar("Record", bound=Base)


class Precompiled:
    """For a statement whose text never varies, so not one with `in_`. An insert sets every column."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert) -> None:
        self._statement = statement
        self._forms: dict[str, _Compiled] = {}

    def rows(self, connection: Connection, **terms: Any) -> list[list[Any]]:
        form = self._form(connection.dialect)
        rows = _run(connection, lambda cursor: cursor.execute(form.sql, form.bound(terms)).fetchall())
        return [form.converted(row) for row in rows]

    def records(self, connection: Connection, table: type[Record], **terms: Any) -> list[Record]:
        """For a statement that gives whole rows of `table`."""
        names = self._form(connection.dialect).names
        return [table.with_values(zip(names, row, strict=True)) for row in self.rows(connection, **terms)]

    def run_each(self, connection: Connection, all_terms: Sequence[Json]) -> None:
        form = self._form(connection.dialect)
        _run(connection, lambda cursor: cursor.executemany(form.sql, list(map(form.bound, all_terms))))

    def _form(self, dialect: Dialect) -> "_Compiled":
        if dialect.name not in self._forms:
            self._forms[dialect.name] = _Compiled(self._statement, dialect)
        return self._forms[dialect.name]


class _Compiled:
    """A statement in one dialect."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert, dialect: Dialect) -> None:
        inserted = statement.table.columns.keys() if isinstance(statement, Insert) else None
        compiled = statement.compile(dialect=dialect, column_keys=inserted)
        assert isinstance(compiled, SQLCompiler)
        self.sql = str(compiled)
        self._defaults = {
            name: None if term.required else term.value for term, name in compiled.bind_names.items()
        }
        types = {name: term.type.dialect_impl(dialect) for term, name in compiled.bind_names.items()}
        self._writers = [
            (name, write) for name, kind in types.items() if (write := kind.bind_processor(dialect))
        ]
        self.names = list(map(str, statement.exported_columns.keys()))
        # psycopg gives Python's own values. SQLite has neither JSON nor booleans.
        columns = list(statement.exported_columns) if dialect.name == "sqlite" else []
        readers = [column.type.dialect_impl(dialect).result_processor(dialect, None) for column in columns]
        self._readers = [(index, read) for index, read in enumerate(readers) if read]

    def bound(self, terms: Json) -> Json:
        values = {name: terms.get(name, default) for name, default in self._defaults.items()}
        return values | {name: write(values[name]) for name, write in self._writers}

    def converted(self, row: Sequence[Any]) -> list[Any]:
        values = list(row)
        for index, read in self._readers:
            values[index] = read(values[index])
        return values


def _run(connection: Connection, step: Callable[[Any], Any]) -> Any:
    """With the exceptions that SQLAlchemy would raise."""
    driver_error = connection.dialect.loaded_dbapi.Error
    try:
        return step(connection.connection.cursor())
    except driver_error as error:
        raise exc.DBAPIError.instance(None, None, error, driver_error, dialect=connection.dialect) from error
