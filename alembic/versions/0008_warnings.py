"""A session's warnings, its latest quote's time, and whether it was closed early."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("closed", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("sessions", sa.Column("quoted_at", sa.Double))
    op.add_column("sessions", sa.Column("warnings", sa.Text))
