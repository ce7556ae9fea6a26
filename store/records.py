"""From rows to jobs with their outputs."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select

from store.precompiled import Precompiled
from store.tables import File, Job

# Not a join, which would repeat the job's spec and report for each output.
_OUTPUTS = select(File).where(File.output_index.is_not(None)).order_by(File.output_index, File.id)
_OUTPUTS_OF_ONE = Precompiled(_OUTPUTS.where(File.job_id == bindparam("id")))


def jobs_of(connection: Connection, rows: Iterable[Row[*tuple[Any, ...]]]) -> list[Job]:
    return with_outputs(connection, [Job.of(row) for row in rows])


def with_outputs(connection: Connection, jobs: list[Job]) -> list[Job]:
    """Outputs are recorded together with the report, so a job that has none needs no look."""
    computed = {job.id: job for job in jobs if job.report is not None}
    if len(computed) > 1:
        files = [File.of(row) for row in connection.execute(_OUTPUTS.where(File.job_id.in_(computed)))]
    else:
        files = [file for job_id in computed for file in _OUTPUTS_OF_ONE.records(connection, File, id=job_id)]
    # During an upgrade, a worker of schema 0001 may take a job that only needs delivering, and make its
    # outputs again. The later ones count.
    for file in {(file.job_id, file.output_index): file for file in files}.values():
        computed[file.job_id or ""].outputs.append(file)
    return jobs
