"""Retention, which the shared services have at 30 days."""

from sqlalchemy import update

from store.tables import File, Job
from testbed.stack.client import noise, sum_of
from testbed.stack.processes import until
from tests.jobs import check_whole, held_job


def age(deployment, column, days, *ids):
    table = column.class_
    deployment.execute(update(table).where(table.id.in_(ids)).values({column: column - days * 86_400}))


def test_retention_removes_old_jobs_and_files_but_not_what_a_job_still_needs(deployment, api, peer):
    before = deployment.objects()
    held, source = held_job(api, peer)
    needed, unneeded, younger = (api.upload(noise(1)) for _ in range(3))
    job = api.submit(sum_of(needed))
    age(deployment, File.created_at, 29, younger)
    age(deployment, File.created_at, 31, needed, unneeded)
    until(lambda: unneeded not in deployment.objects(), "the unneeded file to expire")
    source.released.set()
    check_whole(api, held)
    check_whole(api, job)
    age(deployment, Job.finished_at, 31, held["id"], job["id"])
    until(lambda: deployment.objects() - before == {younger}, "the old jobs' objects to go")
    assert ([file["id"] for file in api.everything("files")], api.everything("jobs")) == ([younger], [])
