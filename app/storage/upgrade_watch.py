"""Notices that a newer release has migrated the database, also while nothing is being written."""

import asyncio
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from app.storage.database import Database
from app.storage.schema_version import OtherSchema

_WATCH_SECONDS = 1


async def until_superseded(database: Database) -> str:
    """Returns the explanation once that has happened."""
    while True:
        await asyncio.sleep(_WATCH_SECONDS)
        with suppress(SQLAlchemyError):  # others report an outage
            try:
                await asyncio.to_thread(database.require_schema)
            except OtherSchema as error:
                return error.explanation
