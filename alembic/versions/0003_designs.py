"""Unfinished designs, and on PostgreSQL the tables of the job queue."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "designs",
        sa.Column(
            "mechanism_id", sa.Text, sa.ForeignKey("mechanisms.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("holder", sa.Text),
        sa.Column("held_until", sa.Double, nullable=False),
        sa.Column("awaited_until", sa.Double),
        sa.Column("starts", sa.Integer, nullable=False),
    )
    connection = op.get_bind()
    if connection.dialect.name == "postgresql" and not sa.inspect(connection).has_table("procrastinate_jobs"):
        from procrastinate.schema import SchemaManager

        connection.exec_driver_sql(SchemaManager.get_schema().replace("%", "%%"))
