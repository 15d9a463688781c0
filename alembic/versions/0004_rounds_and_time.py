"""Sessions with several open offers, and with deadlines."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for name in ("version", "made", "round", "open_offers"):
        op.add_column("sessions", sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("sessions", sa.Column("offer_seconds", sa.Double))
    for name in ("closes_at", "expires_at", "due_at"):
        op.add_column("sessions", sa.Column(name, sa.DateTime(timezone=True)))
    timed = sa.text("due_at IS NOT NULL")
    op.create_index("ix_sessions_due_at", "sessions", ["due_at"], sqlite_where=timed, postgresql_where=timed)
    # `step` was the first without an answer. Only a completed session had made no offer at it.
    made = "step - CASE status WHEN 'completed' THEN 1 ELSE 0 END"
    is_open = "CASE status WHEN 'active' THEN 1 ELSE 0 END"
    op.execute(f"UPDATE sessions SET made = {made}, round = {made}, open_offers = {is_open}")

    op.add_column("offers", sa.Column("version", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("offers", sa.Column("round", sa.Integer))
    op.add_column("offers", sa.Column("expires_at", sa.DateTime(timezone=True)))
    op.create_index("ix_offers_session_id_version", "offers", ["session_id", "version"])
