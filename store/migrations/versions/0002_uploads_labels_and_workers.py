"""Resumable uploads, labels, workers and deliveries.

It only adds, and every new column can be left out, so processes that still run on 0001 go on working.
"""

import sqlalchemy as sa
from alembic import op

from store.labels import labels_of

revision = "0002"
down_revision = "0001"

_BATCH = 500


def upgrade() -> None:
    # In the order in which running processes lock them.
    op.add_column("jobs", sa.Column("clock", sa.Double()))
    op.add_column("jobs", sa.Column("ready_at", sa.Double()))
    op.add_column("jobs", sa.Column("retries", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("delivery", sa.JSON()))
    op.create_index("jobs_by_clock", "jobs", ["clock"])
    op.create_index("jobs_by_finish", "jobs", [sa.text("(turn + cost)")])
    op.add_column("files", sa.Column("channel_names", sa.JSON()))
    op.add_column("files", sa.Column("has_picture", sa.Boolean()))

    op.create_table(
        "uploads",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("received", sa.BigInteger(), nullable=False),
        sa.Column("client_metadata", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="uploads_key"),
    )
    op.create_index("uploads_by_tenant", "uploads", ["tenant"])
    op.create_index("uploads_by_expires_at", "uploads", ["expires_at"])
    op.create_table(
        "parts",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("upload_id", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("stop", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="parts_key"),
        sa.ForeignKeyConstraint(["upload_id"], ["uploads.id"], name="parts_upload_id_reference"),
    )
    op.create_index("parts_by_upload_id", "parts", ["upload_id"])
    op.create_table(
        "workers",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("processes", sa.BigInteger(), nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="workers_key"),
    )
    op.create_table(
        "webhook_tallies",
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("outcome", name="webhook_tallies_key"),
    )
    labels = op.create_table(
        "labels",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("digest", "job_id", name="labels_key"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="labels_job_id_reference", ondelete="CASCADE"),
    )
    op.create_index("labels_by_job_id", "labels", ["job_id"])
    _label_jobs(labels)


def _label_jobs(labels: sa.Table) -> None:
    jobs = sa.table("jobs", sa.column("id", sa.Text()), sa.column("tenant"), sa.column("spec", sa.JSON()))
    batch, last = sa.select(jobs).order_by(jobs.c.id).limit(_BATCH), ""
    while rows := op.get_bind().execute(batch.where(jobs.c.id > last)).all():
        op.bulk_insert(labels, [label for row in rows for label in labels_of(row.id, row.tenant, row.spec)])
        last = rows[-1].id
