"""Sessions that are corrected or revised, and the feed of events."""

from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def _session_id(**options: bool) -> sa.Column[str]:
    return sa.Column("session_id", sa.Text, sa.ForeignKey("sessions.id", ondelete="CASCADE"), **options)


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.add_column("sessions", sa.Column("ended_at", time))
    op.add_column("sessions", sa.Column("planned_at", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("sessions", sa.Column("revisions", sa.Integer, nullable=False, server_default="0"))
    op.add_column("sessions", sa.Column("fence", sa.Text))
    op.add_column("sessions", sa.Column("fenced_until", time))
    op.create_index("ix_sessions_status_serial", "sessions", ["status", "serial"])
    # When they ended was not kept, so retention counts from now.
    sessions = sa.table("sessions", sa.column("status"), sa.column("ended_at", time))
    op.execute(sessions.update().where(sessions.c.status != "active").values(ended_at=datetime.now(UTC)))
    op.add_column("offers", sa.Column("first_outcome", sa.Text))

    op.create_table(
        "plans",
        _session_id(primary_key=True),
        sa.Column("role", sa.Text, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "revisions",
        _session_id(primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("key", sa.Text),
        sa.Column("figures", sa.Text, nullable=False),
    )
    op.create_table(
        "events",
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("position", sa.BigInteger),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("type", sa.Text, nullable=False),
        _session_id(index=True),
        sa.Column("data", sa.Text, nullable=False),
        sa.Column("created_at", time, nullable=False),
        sa.Column("post_at", time),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
    )
    op.create_index("ix_events_position_serial", "events", ["position", "serial"])
    unposted = sa.text("post_at IS NOT NULL")
    op.create_index(
        "ix_events_post_at", "events", ["post_at"], sqlite_where=unposted, postgresql_where=unposted
    )
    feed = op.create_table(
        "feed", sa.Column("last_position", sa.BigInteger, primary_key=True, autoincrement=False)
    )
    op.bulk_insert(feed, [{"last_position": 0}])
