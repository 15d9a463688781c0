"""A session's warnings, the sums that they rest on, its latest quote's time, and an early close."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("closed", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("sessions", sa.Column("quoted_at", sa.Double))
    op.add_column("sessions", sa.Column("warnings", sa.Text))
    for name in ("answers", "visits"):
        op.add_column("sessions", sa.Column(name, sa.Text, nullable=False, server_default="[]"))
    op.add_column("offers", sa.Column("chance", sa.Double))
