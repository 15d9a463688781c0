"""Earlier releases cannot write, events' serials are never used again, and the webhook has a state."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

# All that a release up to schema 0007 writes to. Later releases check the version themselves.
GUARDED = (
    "designs",
    "documents",
    "events",
    "feed",
    "idempotency_keys",
    "mechanisms",
    "offers",
    "plans",
    "revisions",
    "sessions",
)
# Class 55 reaches those releases as an OperationalError, which they answer with 503.
FUNCTIONS = """
CREATE FUNCTION offerline_require_schema(known text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    stored text := (SELECT version_num FROM alembic_version);
BEGIN
    IF stored <> known THEN
        RAISE 'this program knows another schema' USING ERRCODE = '55U01', DETAIL = stored;
    END IF;
    RETURN set_config('offerline.schema', known, true);
END $$;
CREATE FUNCTION offerline_refuse_write() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE 'Offerline must be upgraded to write: a newer release has migrated this database'
        USING ERRCODE = '55000';
END $$
"""


def upgrade() -> None:
    time, ended = sa.DateTime(timezone=True), sa.text("ended_at IS NOT NULL")
    op.create_index(
        "ix_sessions_ended_at", "sessions", ["ended_at"], sqlite_where=ended, postgresql_where=ended
    )
    webhook = op.create_table(
        "webhook", sa.Column("paused_until", time), sa.Column("is_gone", sa.Boolean, nullable=False)
    )
    op.bulk_insert(webhook, [{"paused_until": None, "is_gone": False}])
    if op.get_bind().dialect.name == "sqlite":
        _rebuild_events()
        _guard_sqlite()
    else:
        _guard_postgresql()


def _rebuild_events() -> None:
    unposted = sa.text("post_at IS NOT NULL")
    op.drop_index("ix_events_post_at", "events")
    with op.batch_alter_table("events", recreate="always", table_kwargs={"sqlite_autoincrement": True}):
        pass
    op.create_index("ix_events_post_at", "events", ["post_at"], sqlite_where=unposted)


def _guard_sqlite() -> None:
    """The function is never called. That it must exist is enough."""
    for table in GUARDED:
        for change in ("insert", "update", "delete"):
            op.execute(
                f"CREATE TRIGGER guard_{table}_{change} BEFORE {change} ON {table}"
                " BEGIN SELECT offerline_must_be_upgraded_to_write() WHERE 0; END"
            )


def _guard_postgresql() -> None:
    op.execute(FUNCTIONS)
    for table in GUARDED:
        op.execute(
            f"CREATE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE ON {table} FOR EACH STATEMENT"
            " WHEN (coalesce(current_setting('offerline.schema', true), '') = '')"
            " EXECUTE FUNCTION offerline_refuse_write()"
        )
