import pytest

from store.errors import ProblemError, StorageError
from store.objects import Objects
from tests.store.records import exists, queued, staged, stored, tick


def test_an_object_being_stored_is_kept_and_one_whose_writer_died_is_removed(stores, hasty):
    under_way, forsaken = staged(stores), staged(hasty)
    tick()
    stores.files.collect()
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
    stores.files.collect()
    assert exists(stores, file)
    stores.files.expire(0)
    stores.files.collect()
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
