"""Metrics of the work that is waiting, read from the database when they are scraped."""

from collections.abc import Iterator
from datetime import datetime

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select, text
from sqlalchemy.exc import SQLAlchemyError

from app.storage.database import Database
from app.storage.schema import designs, events, fits, sessions, webhook

_UNPOSTED = events.c.post_at.is_not(None)
_WAITING = select(
    select(func.min(sessions.c.due_at)).where(sessions.c.due_at.is_not(None)).label("due_at"),
    select(func.min(events.c.created_at)).where(_UNPOSTED).label("unposted_at"),
    select(func.count()).select_from(events).where(_UNPOSTED).label("unposted"),
    select(func.count()).select_from(designs).label("designs"),
    select(func.count()).select_from(fits).label("fits"),
    webhook,
)
# A worker's heart beats every second.
_WORKERS = text("SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > now() - interval '10 s'")


class Backlog(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            gauges = self._read()
        except SQLAlchemyError:
            gauges = []
        for name, meaning, value in [
            ("database_up", "Whether the gauges below could be read.", bool(gauges)),
            *gauges,
        ]:
            yield GaugeMetricFamily(f"offerline_{name}", meaning, float(value))

    def _read(self) -> list[tuple[str, str, float]]:
        with self._database.read() as connection:
            found, now = connection.execute(_WAITING).one(), self._database.now(connection)
            workers = 0 if self._database.is_sqlite else connection.scalar(_WORKERS)

        def between(start: datetime | None, end: datetime | None) -> float:
            return max(0.0, (end - start).total_seconds()) if start and end else 0.0

        return [
            ("expiry_lag_seconds", "How overdue the oldest expiry is.", between(found.due_at, now)),
            (
                "webhook_lag_seconds",
                "The age of the oldest undelivered event.",
                between(found.unposted_at, now),
            ),
            ("webhook_backlog", "Events that have not been delivered.", found.unposted),
            (
                "webhook_pause_seconds",
                "What is left of a pause that the receiver asked for.",
                between(now, found.paused_until),
            ),
            ("webhook_gone", "Whether the receiver has stopped all posts with a 410.", found.is_gone),
            (
                "unfinished_designs",
                "Designs and fits that are waiting or running.",
                found.designs + found.fits,
            ),
            (
                "queue_workers",
                "Workers that are alive. With the queue, designs and webhooks need one.",
                workers,
            ),
        ]
