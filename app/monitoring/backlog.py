"""Metrics of the work that is waiting, read from the database when they are scraped."""

from collections.abc import Iterator
from datetime import datetime

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError

from app.storage.database import Database
from app.storage.schema import designs, events, fits, sessions

_UNPOSTED = events.c.post_at.is_not(None)
_WAITING = select(
    select(func.min(sessions.c.due_at)).where(sessions.c.due_at.is_not(None)).scalar_subquery(),
    select(func.min(events.c.created_at)).where(_UNPOSTED).scalar_subquery(),
    select(func.count()).select_from(events).where(_UNPOSTED).scalar_subquery(),
    select(func.count()).select_from(designs).scalar_subquery()
    + select(func.count()).select_from(fits).scalar_subquery(),
)


class Backlog(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with self._database.read() as connection:
                found, now = connection.execute(_WAITING).one(), self._database.now(connection)
        except SQLAlchemyError:
            found = None
        yield GaugeMetricFamily(
            "offerline_database_up", "Whether the gauges below could be read.", float(bool(found))
        )
        if found is None:
            return

        def since(time: datetime | None) -> float:
            return max(0.0, (now - time).total_seconds()) if time else 0.0

        for name, meaning, value in (
            ("expiry_lag_seconds", "How overdue the oldest expiry is.", since(found[0])),
            (
                "webhook_lag_seconds",
                "The age of the oldest event that has not been delivered.",
                since(found[1]),
            ),
            ("webhook_backlog", "Events that have not been delivered.", found[2]),
            ("unfinished_designs", "Designs and fits that are waiting or running.", found[3]),
        ):
            yield GaugeMetricFamily(f"offerline_{name}", meaning, value)
