"""Bring a database to the current schema. Processes that start together take turns."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from filelock import FileLock
from sqlalchemy import URL, Connection, func, select
from sqlalchemy.exc import DBAPIError

from app.errors import SetupError
from app.storage.database import Database

ADVISORY_LOCK = int.from_bytes(b"offerlin")
_DEADLOCK = "40P01"
_MOST_ATTEMPTS = (
    20  # servers that still run lock tables in their own order, so a migration can lose a deadlock
)


def migrate(url: URL) -> tuple[str | None, str]:
    """Returns the schema's version before (None for an empty database) and after."""
    try:
        with closing(Database(url)) as database:
            for _ in range(_MOST_ATTEMPTS - 1):
                try:
                    return _migrate(database)
                except DBAPIError as error:
                    if getattr(error.orig, "sqlstate", None) != _DEADLOCK:
                        raise
            return _migrate(database)
    except (DBAPIError, OSError) as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        raise SetupError(f"cannot use the database {url.set(query={})}: {cause}") from error


def _migrate(database: Database) -> tuple[str | None, str]:
    with _exclusive_transaction(database) as connection:
        config = alembic_config(connection)
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        found, newest = MigrationContext.configure(connection).get_current_revision(), known[0]
        if found is not None and found not in known:
            raise SetupError(
                f"the database {database.engine.url.set(query={})} is newer than this program: it has schema "
                f"{found!r}, and this release knows up to {newest!r}. Upgrade Offerline, or restore a "
                "backup. Nothing was changed."
            )
        if found is None and not database.is_sqlite:
            _require_unicode(connection)
        elif found != newest and not database.is_sqlite:
            # Writers read the version first, so this waits for those under way and holds back the rest.
            connection.exec_driver_sql("LOCK TABLE alembic_version, sessions")
        command.upgrade(config, "head")
        return found, newest


def _require_unicode(connection: Connection) -> None:
    if (encoding := connection.exec_driver_sql("SHOW server_encoding").scalar()) != "UTF8":
        raise SetupError(
            f"the database's encoding is {encoding}, which cannot hold every name. "
            "Make one with: CREATE DATABASE offerline ENCODING 'UTF8' TEMPLATE template0"
        )


def alembic_config(connection: Connection) -> Config:
    shipped = Path(__file__).parents[1] / "_migrations"
    scripts = shipped if shipped.is_dir() else Path(__file__).parents[2] / "alembic"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


@contextmanager
def _exclusive_transaction(database: Database) -> Iterator[Connection]:
    if database.engine.dialect.name == "sqlite":
        file = Path(str(database.engine.url.database))
        file.parent.mkdir(parents=True, exist_ok=True)
        # A file lock, because the first connection's switch to WAL does not wait for others.
        with FileLock(f"{file}-migration"), database.write_to_any_schema() as connection:
            yield connection
    else:
        with database.write_to_any_schema(patience=math.inf) as connection:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.execute(select(func.pg_advisory_xact_lock(ADVISORY_LOCK)))
            yield connection
