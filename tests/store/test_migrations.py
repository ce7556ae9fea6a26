import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from store.errors import SetupError
from store.tables import Base
from tests.store.records import exists, queued, stored


def test_the_migrations_make_exactly_the_tables_of_the_code(stores):
    with stores.database.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, Base.metadata) == []


def test_replicas_that_start_together_all_come_up_with_one_secret(open_stores):
    # With no time for a second try, which would hide a clash.
    replicas = [open_stores(max_outage_seconds=1e-6) for _ in range(6)]
    together = threading.Barrier(len(replicas))

    def start(stores):
        together.wait()
        stores.prepare()
        return stores.signer.webhook_secret("ada")

    with ThreadPoolExecutor(len(replicas)) as pool:
        assert len(set(pool.map(start, replicas))) == 1


def test_starting_again_keeps_everything(stores, open_stores):
    file, job = stored(stores), queued(stores)
    later = open_stores()
    later.prepare()
    assert later.jobs.get("ada", job.id).created_at == job.created_at
    assert exists(later, later.files.get("ada", file.id))


def test_a_database_from_a_newer_version_is_refused(stores):
    with stores.database.session() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer uncomb"):
        stores.prepare()
