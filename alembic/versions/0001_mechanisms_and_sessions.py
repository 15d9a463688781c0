"""Mechanisms with their documents, and sessions with their offers."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
INSTANT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "mechanisms",
        sa.Column("serial", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("kind", sa.Text),
        sa.Column("name", sa.Text),
        sa.Column("report", sa.Text),
        sa.Column("progress", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("created_at", INSTANT, nullable=False),
    )
    op.create_table(
        "documents",
        sa.Column(
            "mechanism_id", sa.Text, sa.ForeignKey("mechanisms.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("role", sa.Text, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "sessions",
        sa.Column("serial", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("mechanism_id", sa.Text, nullable=False),
        sa.Column("held_mechanism_id", sa.Text, sa.ForeignKey("mechanisms.id")),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("step", sa.BigInteger, nullable=False),
        sa.Column("member", sa.Text),
        sa.Column("price", sa.Text),
        sa.Column("value", sa.Text, nullable=False),
        sa.Column("revenue", sa.Text, nullable=False),
        sa.Column("seed", sa.BigInteger, nullable=False),
        sa.Column("metadata", sa.Text, nullable=False),
        sa.Column("checkpoint", sa.Text),
        sa.Column("created_at", INSTANT, nullable=False),
    )
    op.create_index("ix_sessions_held_mechanism_id", "sessions", ["held_mechanism_id"])
    op.create_index("ix_sessions_mechanism_id_serial", "sessions", ["mechanism_id", "serial"])
    op.create_table(
        "offers",
        sa.Column("session_id", sa.Text, sa.ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("step", sa.BigInteger, primary_key=True),
        sa.Column("member", sa.Text, nullable=False),
        sa.Column("price", sa.Text),
        sa.Column("outcome", sa.Text),
        sa.Column("option", sa.Text),
        sa.Column("offered_at", INSTANT, nullable=False),
        sa.Column("answered_at", INSTANT),
        sa.UniqueConstraint("session_id", "member"),
    )
