"""From rows to jobs with their outputs."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select

from store.precompiled import Precompiled
from store.tables import File, Job

# Not a join, which would repeat the job's spec and report for each output.
_OUTPUTS = select(File).where(File.output_index.is_not(None)).order_by(File.output_index)
_OUTPUTS_OF_ONE = Precompiled(_OUTPUTS.where(File.job_id == bindparam("id")))


def jobs_of(connection: Connection, rows: Iterable[Row[*tuple[Any, ...]]]) -> list[Job]:
    return with_outputs(connection, [Job.of(row) for row in rows])


def with_outputs(connection: Connection, jobs: list[Job]) -> list[Job]:
    """Outputs are recorded together with the report, so a job that has none needs no look."""
    computed = {job.id: job for job in jobs if job.report is not None}
    if len(computed) > 1:
        for row in connection.execute(_OUTPUTS.where(File.job_id.in_(computed))):
            computed[row.job_id].outputs.append(File.of(row))
    else:
        for job in computed.values():
            job.outputs.extend(_OUTPUTS_OF_ONE.records(connection, File, id=job.id))
    return jobs
