"""Connections to SQLite or PostgreSQL, with the same durability on both."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from sqlalchemy import URL, Connection, create_engine, event

POOL_SIZE = 20
SQLITE_BUSY_SECONDS = 30


class Database:
    def __init__(self, url: URL) -> None:
        is_sqlite = url.get_backend_name() == "sqlite"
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
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends."""
        with self._write_turn, self.engine.begin() as connection:
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
