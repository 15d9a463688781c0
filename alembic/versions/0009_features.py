"""What a quote tells of its visitor."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("offers", sa.Column("features", sa.Text))
    op.add_column("offers", sa.Column("scale", sa.Double))
