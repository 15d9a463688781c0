"""Connections to SQLite or PostgreSQL, with the same durability on both."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import URL, ColumnElement, Connection, create_engine, event, func, null, select

POOL_SIZE = 20
SQLITE_BUSY_SECONDS = 30


class Database:
    def __init__(self, url: URL) -> None:
        self.is_sqlite = is_sqlite = url.get_backend_name() == "sqlite"
        self.clock: ColumnElement[Any] = null() if is_sqlite else func.clock_timestamp()
        """One clock for all replicas. A SQLite file is on one machine, whose own clock serves."""
        # IMMEDIATE: a SQLite transaction that upgrades from reading fails at once under contention.
        sqlite_options = {"isolation_level": "IMMEDIATE", "timeout": SQLITE_BUSY_SECONDS}
        self.engine = create_engine(
            url,
            pool_size=POOL_SIZE,
            max_overflow=0,
            pool_use_lifo=True,
            hide_parameters=True,
            connect_args=sqlite_options if is_sqlite else {"connect_timeout": 10},
        )
        # SQLite has one writer and makes the others poll; a lock hands over without the sleep.
        self._write_turn: AbstractContextManager[object] = threading.Lock() if is_sqlite else nullcontext()
        self.writers = 1 if is_sqlite else 2  # transactions of steps worth running at once
        if is_sqlite:
            event.listen(self.engine, "connect", _configure_sqlite)

    def read(self) -> Connection:
        """A connection for a `with` block. Each statement sees the latest commit."""
        return self.engine.connect()

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A connection on which all statements see the same commit."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def write(self, *, lock: bool = False) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends.

        With `lock`, rows that it selects for update stay as read. SQLite locks only the whole file for that.
        """
        with self._write_turn, self.engine.begin() as connection:
            if lock and self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def time_of(self, reading: datetime | None) -> datetime:
        """The time, from a selected `clock`."""
        return reading.astimezone(UTC) if reading else datetime.now(UTC)

    def now(self, connection: Connection) -> datetime:
        return self.time_of(None if self.is_sqlite else connection.scalar(select(self.clock)))

    def close(self) -> None:
        self.engine.dispose()


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
