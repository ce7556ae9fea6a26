"""Run by Alembic, inside the transaction and the lock that `Database.migrate` holds."""

from alembic import context

from store.migrations import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
