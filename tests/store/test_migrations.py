import json
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import MetaData, Table, text

from contract import documents
from store import migrations
from store.errors import SetupError
from store.jobs import Selection
from store.tables import Base
from tests.store.records import exists, queued, stored


@pytest.mark.filterwarnings("ignore:.*expression-based index")
def test_the_migrations_make_exactly_the_tables_of_the_code(stores):
    with stores.database.engine.connect() as connection:
        context = MigrationContext.configure(
            connection, opts={"compare_server_default": True, "version_table": "uncomb_version"}
        )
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
    with stores.database.connection() as connection:
        connection.execute(text("UPDATE uncomb_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer uncomb"):
        stores.prepare()


@pytest.fixture
def first_release(open_stores):
    """Stores that hold the rows which the first release wrote, and the documents that it gave for them."""
    kept = json.loads(Path(__file__).with_name("first_release.json").read_text())
    stores = open_stores()
    with stores.database.transaction() as transaction:
        with Operations.context(MigrationContext.configure(transaction)):
            import_module("store.migrations.versions.0001_files_and_jobs").upgrade()
        transaction.execute(text("CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)"))
        tables = MetaData()
        tables.reflect(transaction)
        for table in tables.sorted_tables:
            for row in kept["rows"][table.name]:
                transaction.execute(table.insert().values({k: v for k, v in row.items() if v is not None}))
    return stores, kept["documents"], tables.tables


def test_the_first_releases_records_are_whole_after_the_migration(first_release):
    stores, earlier, _ = first_release
    stores.prepare()
    for old in earlier:
        if old["id"].startswith("job"):
            new = documents.Job.of(stores.jobs.get("default", old["id"])).model_dump(mode="json")
            assert [file["id"] for file in new.pop("outputs")] == [file["id"] for file in old.pop("outputs")]
        else:
            new = documents.File.of(stores.files.get("default", old["id"])).model_dump(mode="json")
        assert {name: new[name] for name in old} == old
    [labelled] = stores.jobs.page("default", Selection(metadata=["show=pilot"]), before=None, limit=9)
    assert labelled.spec["metadata"] == {"show": "pilot"}
    assert stores.queue.succeed(stores.queue.claim("worker"), [], {}, [])
    [failed] = stores.jobs.page("default", Selection(status="failed"), before=None, limit=9)
    assert stores.jobs.retry(failed, failed.spec).status == "queued"


def test_a_process_of_the_first_release_can_write_on_but_not_start_again(first_release):
    stores, _, old_tables = first_release
    stores.prepare()
    with stores.database.connection() as connection:
        for table in (old_tables["jobs"], old_tables["files"]):
            row = connection.execute(table.select().limit(1)).one()._asdict()
            row |= dict.fromkeys(row.keys() & {"idempotency_key"}) | {"id": row["id"][:-4] + "0000"}
            assert connection.scalar(table.insert().values(row).returning(table.c.id)) == row["id"]
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) != "0001"


def test_a_file_of_the_second_release_has_no_path_and_its_process_can_write_on(first_release):
    stores, earlier, _ = first_release
    with stores.database.transaction() as transaction:
        migrations.upgrade(transaction, "0002")
        files = Table("files", MetaData(), autoload_with=transaction, resolve_fks=False)
    assert "path" not in files.c
    stores.prepare()
    old = next(each for each in earlier if each["id"].startswith("file"))
    later = old["id"][:-4] + "0000"
    with stores.database.connection() as connection:
        row = connection.execute(files.select().filter_by(id=old["id"])).one()._asdict()
        connection.execute(files.insert().values(row | {"id": later}))
    for file in stores.files.get_all("default", [old["id"], later]):
        assert (file.name, file.path, file.client_metadata) == (old["name"], None, None)


@pytest.mark.parametrize("version", ["0001", "3f2a9c"])
def test_another_programs_version_table_is_left_alone(open_stores, version):
    stores = open_stores()
    with stores.database.connection() as connection:
        connection.execute(text("CREATE TABLE alembic_version (version_num VARCHAR(32))"))
        connection.execute(text("INSERT INTO alembic_version VALUES (:version)"), {"version": version})
    for _ in range(2):
        stores.prepare()
    queued(stores)
    with stores.database.connection() as connection:
        assert connection.scalars(text("SELECT version_num FROM alembic_version")).all() == [version]


def test_another_programs_table_of_the_same_name_is_named(open_stores):
    stores = open_stores()
    with stores.database.connection() as connection:
        connection.execute(text("CREATE TABLE jobs (title TEXT)"))
    with pytest.raises(SetupError, match="another program's table named jobs"):
        stores.prepare()
