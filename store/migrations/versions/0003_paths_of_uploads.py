"""An upload's folder, and what its tus client said of it.

Both columns can be left out, so processes that still run on 0002 go on working.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("files", sa.Column("path", sa.Text()))
    op.add_column("files", sa.Column("client_metadata", sa.Text()))
