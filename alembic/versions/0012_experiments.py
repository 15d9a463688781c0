"""Experiments against today's prices."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("arm", sa.Text))
    op.add_column("sessions", sa.Column("experiment_id", sa.Text))
    enrolled, pending = sa.text("experiment_id IS NOT NULL"), sa.text("pending")
    op.create_index(
        "ix_sessions_experiment_id_serial",
        "sessions",
        ["experiment_id", "serial"],
        sqlite_where=enrolled,
        postgresql_where=enrolled,
    )
    op.create_table(
        "experiments",
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("holdout", sa.Double, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("currency", sa.Text),
        sa.Column("side", sa.Text),
        sa.Column("sessions", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("baseline_sessions", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("stated_gains", sa.Double, nullable=False, server_default="0"),
        sa.Column("squared_guesses", sa.Double, nullable=False, server_default="0"),
        sa.Column("counted", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("policy", sa.Text),
        sa.Column("baseline", sa.Text),
        sa.Column("announced", sa.Text),
        sa.Column("history", sa.Text),
        sa.PrimaryKeyConstraint("serial", name="pk_experiments"),
        sa.UniqueConstraint("id", name="uq_experiments_id"),
    )
    op.create_table(
        "experiment_sales",
        sa.Column("experiment_id", sa.Text, nullable=False),
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("session_id", sa.Text),
        sa.Column("arm", sa.Text, nullable=False),
        sa.Column("expected", sa.Double, nullable=False),
        sa.Column("value", sa.Text, nullable=False),
        sa.Column("counted_value", sa.Text),
        sa.Column("active", sa.Boolean, nullable=False),
        sa.Column("pending", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("experiment_id", "number", name="pk_experiment_sales"),
        sa.ForeignKeyConstraint(
            ["experiment_id"], ["experiments.id"], name="fk_experiment_sales_experiment_id"
        ),
        sa.ForeignKeyConstraint(
            ["session_id"], ["sessions.id"], name="fk_experiment_sales_session_id", ondelete="SET NULL"
        ),
    )
    op.create_index("ix_experiment_sales_session_id", "experiment_sales", ["session_id"])
    op.create_index(
        "ix_experiment_sales_experiment_id_number",
        "experiment_sales",
        ["experiment_id", "number"],
        sqlite_where=pending,
        postgresql_where=pending,
    )
