"""Files and jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("operation", sa.Text(), nullable=False),
        sa.Column("spec", sa.JSON(), nullable=False),
        sa.Column("request_id", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text()),
        sa.Column("fingerprint", sa.Text()),
        sa.Column("lane", sa.BigInteger(), nullable=False),
        sa.Column("turn", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("worker", sa.Text()),
        sa.Column("lease", sa.Text()),
        sa.Column("lease_ends_at", sa.Double()),
        sa.Column("report", sa.JSON()),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("error", sa.JSON()),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("started_at", sa.Double()),
        sa.Column("finished_at", sa.Double()),
        sa.Column("webhook_status", sa.Text()),
        sa.Column("webhook_attempts", sa.BigInteger(), nullable=False),
        sa.Column("webhook_due_at", sa.Double()),
        sa.Column("webhook_error", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="jobs_key"),
        sa.UniqueConstraint("tenant", "idempotency_key", name="jobs_unique_tenant_idempotency_key"),
    )
    op.create_index("jobs_by_finished_at", "jobs", ["finished_at"])
    op.create_index("jobs_by_status_turn", "jobs", ["status", "turn"])
    op.create_index("jobs_by_tenant_id", "jobs", ["tenant", "id"])
    op.create_index("jobs_by_tenant_lane_turn", "jobs", ["tenant", "lane", "turn"])
    op.create_index("jobs_by_tenant_status_id", "jobs", ["tenant", "status", "id"])
    op.create_index("jobs_by_webhook_due_at", "jobs", ["webhook_due_at"])
    op.create_table(
        "loose_objects",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="loose_objects_key"),
    )
    op.create_table(
        "secrets",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="secrets_key"),
    )
    op.create_table(
        "tallies",
        sa.Column("operation", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("error_code", sa.Text(), nullable=False),
        sa.Column("at_most_seconds", sa.Double(), nullable=False),
        sa.Column("jobs", sa.BigInteger(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("operation", "status", "error_code", "at_most_seconds", name="tallies_key"),
    )
    op.create_table(
        "files",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("media_type", sa.Text(), nullable=False),
        sa.Column("sample_rate", sa.BigInteger(), nullable=False),
        sa.Column("channels", sa.BigInteger(), nullable=False),
        sa.Column("layout", sa.Text()),
        sa.Column("duration", sa.Double()),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("job_id", sa.Text()),
        sa.Column("output_index", sa.BigInteger()),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="files_job_id_reference", ondelete="SET NULL"),
        sa.PrimaryKeyConstraint("id", name="files_key"),
    )
    op.create_index("files_by_created_at", "files", ["created_at"])
    op.create_index("files_by_job_id", "files", ["job_id"])
    op.create_index("files_by_tenant_id", "files", ["tenant", "id"])
    op.create_table(
        "uses",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("file_id", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name="uses_file_id_reference"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="uses_job_id_reference", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", "file_id", name="uses_key"),
    )
    op.create_index("uses_by_file_id", "uses", ["file_id"])
