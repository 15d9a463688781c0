"""Sessions that buy."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("buying", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("sessions", sa.Column("spend", sa.Text, nullable=False, server_default="0"))
