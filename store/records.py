"""From rows to jobs with their outputs."""

from sqlalchemy import Connection, Executable, bindparam, select

from store.tables import File, Job, Json

# Not a join, which would repeat the job's spec and report for each output.
_OUTPUTS = (
    select(File)
    .where(File.job_id.in_(bindparam("ids", expanding=True)), File.output_index.is_not(None))
    .order_by(File.output_index)
)


def read_jobs(connection: Connection, statement: Executable, terms: Json | None = None) -> list[Job]:
    """The jobs that a statement gives. Outputs are recorded with the report, so the two agree."""
    jobs = [Job.of(row) for row in connection.execute(statement, terms).all()]
    if computed := {job.id: job for job in jobs if job.report is not None}:
        for row in connection.execute(_OUTPUTS, {"ids": list(computed)}):
            computed[row.job_id].outputs.append(File.of(row))
    return jobs
