import secrets
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select

from store.errors import ProblemError, StorageError
from store.objects import Objects
from store.tables import Part
from tests.store.records import CONTENT, exists, queued, staged, stored, tick


def test_an_object_being_stored_is_kept_and_one_whose_writer_died_is_removed(stores, hasty):
    under_way, forsaken = staged(stores), staged(hasty)
    tick()
    stores.loose.collect()
    assert (exists(stores, under_way), exists(stores, forsaken)) == (True, False)
    stores.files.add(under_way)
    with pytest.raises(StorageError):
        stores.files.add(forsaken)
    assert [file.id for file in stores.files.page("ada", before=None, limit=9)] == [under_way.id]


def test_a_file_that_a_job_needs_is_neither_deleted_nor_expired(stores):
    file = stored(stores)
    job = queued(stores, inputs=[file.id, file.id])
    tick()
    stores.files.expire(0)
    with pytest.raises(ProblemError, match="still needs"):
        stores.files.delete("ada", file.id)
    stores.jobs.cancel("ada", job.id)
    stores.files.expire(3600)
    stores.loose.collect()
    assert exists(stores, file)
    stores.files.expire(0)
    stores.loose.collect()
    assert not exists(stores, file)


def test_a_job_whose_input_was_just_deleted_is_not_recorded(stores):
    file = stored(stores)
    stores.files.delete("ada", file.id)
    with pytest.raises(ProblemError, match=file.id):
        queued(stores, inputs=[file.id])
    assert stores.queue.claim("worker") is None


def test_a_missing_bucket_or_folder_is_an_outage(stores):
    stores.objects.check()
    if folder := stores.objects.path(""):
        folder.rmdir()
        objects = stores.objects
    else:
        objects = Objects("s3://no-such-bucket")
    with pytest.raises(StorageError):
        objects.check()


def test_racing_uploads_cannot_pass_a_tenants_limit_together(stores, open_stores):
    limited = open_stores(max_stored_bytes=3 * len(CONTENT))
    with ThreadPoolExecutor(8) as pool:
        outcomes = [pool.submit(stored, limited) for _ in range(8)]
    assert Counter(getattr(one.exception(), "code", "stored") for one in outcomes) == {
        "stored": 3,
        "storage_limit": 5,
    }


def appended(stores, upload, content):
    path = stores.scratch.root / secrets.token_hex(4)
    path.write_bytes(content)
    stores.uploads.append(upload, path)


def test_parts_from_a_request_and_its_repeat_join_without_a_gap_or_a_double(stores):
    content = bytes(range(100))
    upload = stores.uploads.begin("ada", "take.wav", 101, "")
    appended(stores, upload, content[:10])
    broken, repeat, stale = (stores.uploads.get("ada", upload.id) for _ in range(3))
    appended(stores, broken, content[10:30])
    appended(stores, repeat, content[10:60])
    appended(stores, stale, content[10:40])
    appended(stores, stale, content[40:])
    stores.loose.collect()
    assert b"".join(stores.uploads.read(stores.uploads.get("ada", upload.id))) == content
    assert b"".join(stores.uploads.read(repeat)) == content[:60]


def test_an_expired_upload_frees_its_parts_and_its_room(stores, open_stores):
    upload = stores.uploads.begin("ada", "take.wav", 100, "")
    appended(open_stores(upload_expiry_seconds=1e-6), upload, b"first")
    with stores.database.connection() as connection:
        part = connection.scalar(select(Part.id))
    assert (stores.quotas.usage("ada").stored_bytes, list(stores.objects.read(part, 0, 5))) == (
        100,
        [b"first"],
    )
    tick()
    with pytest.raises(ProblemError, match="expired"):
        stores.uploads.get("ada", upload.id)
    stores.uploads.expire()
    stores.loose.collect()
    assert stores.quotas.usage("ada").stored_bytes == 0
    with pytest.raises(FileNotFoundError):
        list(stores.objects.read(part, 0, 5))


@pytest.mark.parametrize("open_stores", ["cluster"], indirect=True)
def test_the_aws_variables_mean_what_they_do_elsewhere(open_stores, backends, peer, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", backends.seaweed.endpoint)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"https://{peer.host}")
    open_stores().objects.check()
    monkeypatch.setenv("AWS_ALLOW_HTTP", "false")
    with pytest.raises(StorageError):
        open_stores().objects.check()
    monkeypatch.setenv("AWS_ALLOW_HTTP", "true")
    open_stores().objects.check()
