"""Connections to a PostgreSQL that may freeze, vanish or turn read-only.

A frozen server's kernel still answers keep-alives, so only the client can give up on it.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from sqlalchemy import URL, Engine, create_engine, event
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import OperationalError

from app.storage.database_url import connection_settings

SILENCE_SECONDS = 5.0  # then a server counts as frozen, so a request gets a 503 rather than hang
LIMITS = "SET LOCAL lock_timeout = '2s'; SET LOCAL idle_in_transaction_session_timeout = '20s'"
"""For each transaction, since PgBouncer takes no options on connecting, and keeps no settings."""
LOCK_NOT_AVAILABLE = "55P03"
_READ_ONLY = "25006"
_TICK_SECONDS = 0.25  # the unit in which silence is counted
_REST_SECONDS = 1.0  # after a time-out, callers fail at once for this long rather than queue up


class Silent(psycopg.OperationalError):
    pass


class WatchedConnection(psycopg.Connection[Any]):
    patience = SILENCE_SECONDS

    def wait(self, gen: Any, interval: float = _TICK_SECONDS, timeout: float | None = None) -> Any:
        try:
            return super().wait(self._watching(gen), _TICK_SECONDS, timeout)
        except Silent:
            self.close()
            raise

    def _watching(self, steps: Any) -> Any:
        """It counts ticks and reads no clock, so a pause of this process is not held against the server."""
        quiet = 0
        try:
            state = next(steps)
            while True:
                quiet = 0 if (ready := (yield state)) else quiet + 1
                if quiet * _TICK_SECONDS >= self.patience:
                    raise Silent(f"the server said nothing for {self.patience:g} s")
                state = steps.send(ready)
        except StopIteration as end:
            return end.value


class Breaker:
    """After a time-out, one caller at a time waits for the server. The others are told at once."""

    def __init__(self) -> None:
        self._retry_at: float | None = None
        self._trying = threading.Lock()

    @contextmanager
    def guarding(self) -> Iterator[None]:
        is_trial = (retry_at := self._retry_at) is not None
        if retry_at is not None and (time.monotonic() < retry_at or not self._trying.acquire(blocking=False)):
            raise OperationalError(None, None, Silent("the server has stopped answering"))
        failed = False
        try:
            yield
        except OperationalError as error:
            if failed := isinstance(error.orig, Silent | psycopg.errors.ConnectionTimeout):
                self._retry_at = time.monotonic() + _REST_SECONDS
            raise
        finally:
            if is_trial:
                self._retry_at = self._retry_at if failed else None
                self._trying.release()


def postgresql_engine(url: URL, **options: Any) -> Engine:
    # A stricter default would hide from a transaction what it has waited for.
    engine = create_engine(url, isolation_level="READ COMMITTED", pool_timeout=4, **options)
    settings = connection_settings(url)

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, _arguments: object, given: dict[str, Any]) -> Any:
        return WatchedConnection.connect(context=given.get("context"), **settings)

    @event.listens_for(engine, "handle_error")
    def drop_read_only(context: ExceptionContext) -> Exception | None:
        """After a failover, every pooled connection may still lead to what is now a standby."""
        if getattr(context.original_exception, "sqlstate", None) != _READ_ONLY:
            return None
        context.is_disconnect = True
        return OperationalError(None, None, context.original_exception)

    return engine
