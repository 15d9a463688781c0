"""Sessions that quote prices to buyers who arrive."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("arrivals", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("offers", sa.Column("agent", sa.Text))
    op.add_column("offers", sa.Column("buyer", sa.Text))
    for column, where, unique in (
        ("buyer", "buyer IS NOT NULL", True),
        ("step", "agent IS NOT NULL AND outcome IS NULL", False),
    ):
        only = sa.text(where)
        op.create_index(
            f"ix_offers_session_id_{column}",
            "offers",
            ["session_id", column],
            unique=unique,
            sqlite_where=only,
            postgresql_where=only,
        )
