"""The history of the schema, run by Alembic."""

from alembic import command, config, util
from sqlalchemy import Connection, inspect

from store.errors import SetupError
from store.tables import Base

VERSION_TABLE = "uncomb_version"
"""Alembic's usual name may be taken by another program in the same database."""

_FIRST_TABLES = {"alembic_version", "files", "jobs", "loose_objects", "secrets", "tallies", "uses"}


def upgrade(transaction: Connection, revision: str = "head") -> None:
    settings = config.Config()
    settings.set_main_option("script_location", "store:migrations")
    settings.attributes["connection"] = transaction
    tables = set(inspect(transaction).get_table_names())
    if VERSION_TABLE not in tables and tables >= _FIRST_TABLES:
        # Schema 0001 kept its number in Alembic's usual table. A program of that age must not start now.
        command.stamp(settings, "0001")
        transaction.exec_driver_sql(
            f"UPDATE alembic_version SET version_num = 'see_{VERSION_TABLE}' WHERE version_num = '0001'"
        )
        tables -= _FIRST_TABLES
    if VERSION_TABLE not in tables and (taken := sorted(tables & Base.metadata.tables.keys())):
        raise SetupError(
            f"The database has another program's table named {taken[0]}. "
            "Give uncomb a database or a schema of its own."
        )
    try:
        command.upgrade(settings, revision)
    except util.CommandError as error:
        raise SetupError(f"The database is from a newer uncomb ({error}). Upgrade uncomb.") from None
