"""Runs migrations on the caller's connection, or from the `alembic` command on the configured database."""

from contextlib import closing

from alembic import context
from sqlalchemy import Connection

from app.settings import Settings
from app.storage.database import Database
from app.storage.schema import schema


def is_ours(name: str | None, kind: str, _parents: object) -> bool:
    return not (kind == "table" and name and name.startswith("procrastinate_"))


def run(connection: Connection) -> None:
    context.configure(
        connection=connection, target_metadata=schema, render_as_batch=True, include_name=is_ours
    )
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with (
        closing(Database(Settings.from_environment().database_url)) as database,
        database.write_to_any_schema() as own,
    ):
        run(own)
