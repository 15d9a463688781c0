"""The schema that this release knows. A process writes to no other, since it would damage what it misreads.

Every transaction that writes checks the version first, and a migration waits for those under way. Releases
up to schema 0007 make no such check, so triggers refuse whoever has not said that it does.
"""

import sqlite3

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from app.storage.postgresql import LIMITS

SCHEMA = "0013"
_OTHER_SCHEMA = "55U01"  # the SQLSTATE of offerline_require_schema, which migration 0013 defines
_BEGIN = f"{LIMITS}; SELECT offerline_require_schema('{SCHEMA}')"


class OtherSchema(OperationalError):
    """An outage to its callers: nothing was written, and another replica can take the request."""

    def __init__(self, found: object) -> None:
        self.explanation = (
            f"The database has schema {found}, and this release of Offerline knows {SCHEMA},"
            " so it has stopped writing. Replace it with the release that migrated the database."
        )
        super().__init__(None, None, RuntimeError(self.explanation))


def require_schema(connection: Connection) -> None:
    if (found := connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()) != SCHEMA:
        raise OtherSchema(found)


def begin_checked(connection: Connection) -> None:
    """Open a transaction that may write. On PostgreSQL its limits and the check share one round trip."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        return require_schema(connection)
    try:
        connection.exec_driver_sql(_BEGIN)
    except OperationalError as error:
        cause = getattr(error.orig, "diag", None)
        if cause and cause.sqlstate == _OTHER_SCHEMA:
            raise OtherSchema(cause.message_detail) from None
        raise


def declare_checking(connection: sqlite3.Connection) -> None:
    """SQLite's triggers name this function, so a connection without it cannot prepare a write."""
    connection.create_function("offerline_must_be_upgraded_to_write", 0, lambda: None)
