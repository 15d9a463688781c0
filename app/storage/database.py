"""Connections to SQLite or PostgreSQL, with the same durability on both."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import URL, ColumnElement, Connection, create_engine, event, func, null, select

from app.storage.postgresql import LIMITS, SILENCE_SECONDS, Breaker, WatchedConnection, postgresql_engine
from app.storage.schema_version import SCHEMA, begin_checked, declare_checking, require_schema

POOL_SIZE = 20  # connections of one process: reads run side by side, and the server's load is bounded
LONG_WORK_SECONDS = 120.0  # for a statement whose work grows with a document or a history
SQLITE_BUSY_SECONDS = 30  # a writer waits out another process's long write rather than fail
_UNCHECKED = f"{LIMITS}; SET LOCAL offerline.schema = '{SCHEMA}'"


class Busy(Exception):
    """Another transaction was in the way, so this one has done nothing and may be tried again."""


def patience_for(document: bytes) -> float:
    """PostgreSQL compresses what it stores, at 5 MB a second on a busy machine."""
    return SILENCE_SECONDS + len(document) / 5e6


class Database:
    def __init__(self, url: URL) -> None:
        self.is_sqlite = is_sqlite = url.get_backend_name() == "sqlite"
        self.clock: ColumnElement[Any] = null() if is_sqlite else func.clock_timestamp()
        """One clock for all replicas. A SQLite file is on one machine, whose own clock serves."""
        options: dict[str, Any] = {
            "pool_size": POOL_SIZE,
            "max_overflow": 0,
            "pool_use_lifo": True,
            "hide_parameters": True,
        }
        # IMMEDIATE: a SQLite transaction that upgrades from reading fails at once under contention.
        locking = {"isolation_level": "IMMEDIATE", "timeout": SQLITE_BUSY_SECONDS}
        self.engine = (
            create_engine(url, connect_args=locking, **options)
            if is_sqlite
            else postgresql_engine(url, **options)
        )
        self._breaker = Breaker()
        # SQLite has one writer and makes the others poll; a lock hands over without the sleep.
        self._write_turn: AbstractContextManager[object] = threading.Lock() if is_sqlite else nullcontext()
        self.writers = 1 if is_sqlite else 2  # transactions of steps worth running at once
        if is_sqlite:
            event.listen(self.engine, "connect", _configure_sqlite)

    @contextmanager
    def _connection(self, patience: float) -> Iterator[Connection]:
        """`patience` is how long PostgreSQL may work on a statement without a word."""
        with self._breaker.guarding(), self.engine.connect() as connection:
            if isinstance(driver := connection.connection.driver_connection, WatchedConnection):
                driver.patience = patience
            yield connection

    @contextmanager
    def read(self, *, patience: float = SILENCE_SECONDS) -> Iterator[Connection]:
        """Each statement sees the latest commit."""
        with self._connection(patience) as connection:
            yield connection if self.is_sqlite else connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A connection on which all statements see the same commit."""
        with self._connection(SILENCE_SECONDS) as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; {LIMITS}"
            )
            yield connection

    @contextmanager
    def write(self, *, patience: float = SILENCE_SECONDS) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Rows that it selects for update stay as read."""
        with self._transaction(patience) as connection:
            begin_checked(connection)
            yield connection

    @contextmanager
    def write_to_any_schema(self, *, patience: float = SILENCE_SECONDS) -> Iterator[Connection]:
        """For migrations."""
        with self._transaction(patience) as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else _UNCHECKED)
            yield connection

    @contextmanager
    def _transaction(self, patience: float) -> Iterator[Connection]:
        with self._write_turn, self._connection(patience) as connection:
            try:
                with connection.begin():
                    yield connection
            finally:
                if self.is_sqlite and (spared := connection.info.pop("spared", None)):
                    spared.execute("PRAGMA synchronous = FULL")

    def require_schema(self) -> None:
        with self.read() as connection:
            require_schema(connection)

    def spare_the_disk(self, connection: Connection) -> None:
        """Let a transaction that has not yet written commit without waiting for the disk.

        Its writes then outlive a crash of this process, but perhaps not one of the database's machine.
        """
        if not self.is_sqlite:
            connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
            return
        # SQLite takes this setting only between transactions, so the lock is let go for a moment.
        driver: Any = connection.connection.driver_connection
        before, connection.info["spared"] = driver.execute("PRAGMA data_version").fetchall(), driver
        for statement in ("ROLLBACK", "PRAGMA synchronous = NORMAL", "BEGIN IMMEDIATE"):
            driver.execute(statement)
        if driver.execute("PRAGMA data_version").fetchall() != before:
            raise Busy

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
    declare_checking(connection)
