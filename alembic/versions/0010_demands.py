"""Stored demands, their versions and fits, and the versions that mechanisms and revisions pin."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def _serial() -> sa.Column[int]:
    return sa.Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def _owner(name: str, table: str, **options: bool) -> sa.Column[str]:
    return sa.Column(name, sa.Text, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), **options)


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.add_column("mechanisms", sa.Column("demands", sa.Text))
    op.add_column("revisions", sa.Column("first_step", sa.BigInteger))
    op.create_table(
        "demands",
        _serial(),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("name", sa.Text),
        sa.Column("options", sa.Text, nullable=False),
        sa.Column("latest", sa.Integer, nullable=False),
        sa.Column("created_at", time, nullable=False),
    )
    op.create_table(
        "demand_logs",
        _owner("demand_id", "demands", primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "demand_versions",
        _serial(),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        _owner("demand_id", "demands", nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("progress", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("created_at", time, nullable=False),
        sa.Column("report", sa.Text),
        sa.Column("distribution", sa.LargeBinary),
    )
    op.create_index("ix_demand_versions_demand_id_number", "demand_versions", ["demand_id", "number"])
    op.create_table(
        "fits",
        _owner("version_id", "demand_versions", primary_key=True),
        sa.Column("holder", sa.Text),
        sa.Column("held_until", sa.Double, nullable=False),
        sa.Column("awaited_until", sa.Double),
        sa.Column("starts", sa.Integer, nullable=False),
    )
    op.create_table(
        "uploads",
        _owner("version_id", "demand_versions", primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "pins",
        _serial(),
        sa.Column("mechanism_id", sa.Text, index=True),
        _owner("session_id", "sessions", index=True),
        sa.Column("revision", sa.Integer),
        sa.Column("demand_id", sa.Text, nullable=False, index=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("distribution", sa.LargeBinary, nullable=False),
        sa.Column("agents", sa.LargeBinary),
    )
