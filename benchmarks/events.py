"""Webhooks to receivers on loopback, and the cost of a page of events as more are stored."""

import base64
import tempfile
import threading
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer, ThreadingHTTPServer

from sqlalchemy import text

from app.events.store import Event, EventStore
from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.migrations import migrate
from benchmarks.markdown import heading, row, verdict
from benchmarks.yardstick import seconds
from tests.support.postgres import running_postgres
from tests.support.server import SteppingServer, wait_for

EVENTS, PAGE = 1000, 100
_GROW = text("""
    WITH RECURSIVE numbers(n) AS (SELECT :first + 0 UNION ALL SELECT n + 1 FROM numbers WHERE n < :last)
    INSERT INTO events (position, id, type, data, created_at)
    SELECT n, 'evt_' || n, 'test', '{}', :now FROM numbers
""")


class Parallel(ThreadingHTTPServer):
    request_queue_size = 128


def add_events(database: Database, count: int) -> None:
    with database.write() as connection:
        EventStore(database, posts=True).add(connection, [Event("test", None, {}, datetime.now(UTC))] * count)


def delivery(label: str, kind: type[HTTPServer], pause: float) -> None:
    posted: list[str] = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            self.rfile.read(int(self.headers["Content-Length"]))
            time.sleep(pause)
            posted.append(self.headers["webhook-id"])
            self.send_response(204)
            self.end_headers()

        def log_message(self, format: str, *args: object) -> None:
            pass

    with tempfile.TemporaryDirectory() as folder, kind(("127.0.0.1", 0), Handler) as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        url = f"sqlite:///{folder}/events.db"
        settings = {
            "OFFERLINE_WEBHOOK_URL": f"http://127.0.0.1:{receiver.server_port}/",
            "OFFERLINE_WEBHOOK_SECRET": "whsec_" + base64.b64encode(bytes(32)).decode(),
        }
        with (
            SteppingServer(url, environment=settings) as server,
            closing(Database(database_url(url))) as database,
        ):
            add_events(database, 1)
            wait_for(lambda: posted)  # so the posting process has started
            posted.clear()
            started = time.perf_counter()
            add_events(database, EVENTS)
            wait_for(lambda: len(set(posted)) == EVENTS, 900)
            took = time.perf_counter() - started
            wait_for(lambda: "offerline_webhook_backlog 0.0" in server.http.get("/metrics").text)
        receiver.shutdown()
    repeated = 100 * (len(posted) - EVENTS) / EVENTS
    row(label, f"{took:.1f}", f"{repeated:.1f}", verdict(repeated, 5))


def page_seconds(database: Database, stored: int) -> float:
    """For a reader who has caught up: new events get their positions, and are read."""
    store, times = EventStore(database, posts=False), []
    with database.write(patience=300) as connection:
        last = connection.execute(text("SELECT last_position FROM feed")).scalar_one()
        connection.execute(
            _GROW, {"first": last + 1, "last": stored, "now": datetime.now(UTC) - timedelta(1)}
        )
        connection.execute(text("UPDATE feed SET last_position = :last"), {"last": stored})
        connection.execute(text("ANALYZE events"))
    for cursor in range(stored, stored + 21 * PAGE, PAGE):
        add_events(database, PAGE)
        times.append(seconds(lambda: store.after(cursor, PAGE)[PAGE - 1], 1))
    return sorted(times)[len(times) // 2]


def pages() -> None:
    heading("A page of events", "Database", "1,000 stored, ms", "1,000,000 stored, ms", "Ratio", "Target")
    with tempfile.TemporaryDirectory() as folder, running_postgres() as postgres:
        for name, address in (("SQLite", f"sqlite:///{folder}/feed.db"), ("PostgreSQL", postgres.get_uri())):
            migrate(url := database_url(address))
            with closing(Database(url)) as database:
                few, many = (1000 * page_seconds(database, stored) for stored in (1_000, 1_000_000))
            row(name, f"{few:.1f}", f"{many:.1f}", f"{many / few:.2f}", verdict(many / few, 1.25))


def main() -> None:
    pages()
    heading(f"{EVENTS:,} events to a webhook", "Receiver", "Seconds", "Repeated, %", "Target")
    delivery("Answers at once", Parallel, 0)
    delivery("0.4 s a request, in parallel", Parallel, 0.4)
    delivery("0.4 s a request, one at a time", HTTPServer, 0.4)
