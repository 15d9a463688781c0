"""Webhooks to a real receiver on loopback, verified by the reference package."""

import asyncio
import base64
import json
import re
import socket
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from app.errors import SetupError
from app.events.deliveries import DeliveryStore
from app.events.store import Event, EventStore
from app.events.webhook import posting
from app.monitoring.backlog import Backlog
from app.settings import Settings
from app.settings import Webhook as Address
from app.storage import schema
from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.migrations import migrate
from tests.support.sales import everyone_is_asked, follow_feed
from tests.support.server import Server, SteppingServer, queue_worker, wait_for

SECRET = "whsec_" + base64.b64encode(b"a made-up secret for these tests").decode()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body, server = self.rfile.read(int(self.headers["Content-Length"])), self.server
        Webhook(SECRET).verify(body, dict(self.headers))
        event = json.loads(body)
        assert event["id"] == self.headers["webhook-id"]
        server.paths.add(self.path)
        server.posts.append((body, dict(self.headers)))
        is_first = event["id"] not in server.tried
        server.tried.add(event["id"])
        status = server.first_replies.get(event["type"], 200) if is_first else 200
        if status == "hang":
            server.over.wait(60)
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        if status in (429, 503):
            self.send_header("Retry-After", "600")
        self.end_headers()
        if status == 200:
            server.received[event["id"]] = event

    def log_message(self, *_):
        pass


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def receiver(port, **first_replies):
    with ThreadingHTTPServer(("127.0.0.1", port), Receiver) as server:
        server.received, server.tried, server.paths, server.over = {}, set(), set(), threading.Event()
        server.posts = []
        server.first_replies = {name.replace("_", "."): reply for name, reply in first_replies.items()}
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server
        finally:
            server.over.set()
            server.shutdown()


def posting_to(port):
    return {
        "OFFERLINE_WEBHOOK_URL": f"http://127.0.0.1:{port}/hook?token=hidden",
        "OFFERLINE_WEBHOOK_SECRET": SECRET,
    }


def sell(server):
    session = server.start(server.design(everyone_is_asked(2)))
    assert server.respond(server.respond(session, "accepted"), "rejected")["status"] == "completed"
    return {each["id"]: each for each in server.http.get("/v1/events").json()["data"]}


def test_each_event_arrives_through_failures_a_dead_receiver_and_kill_9(empty_database, port):
    with Server(empty_database, environment=posting_to(port)) as server:
        with receiver(port, offer_made=500, offer_accepted=307, offer_rejected="hang") as far:
            events = sell(server)
            wait_for(lambda: len(far.received) == 5)  # none waits for the one that hangs
            assert "offer.rejected" not in [each["type"] for each in far.received.values()]
            far.over.set()
            wait_for(lambda: far.received == events, 30)
            assert len(events) == 6 and far.paths == {"/hook?token=hidden"}
        unsent = {key: event for key, event in sell(server).items() if key not in events}
        log = server.log()
        server.process.kill()
    assert "webhook failed" in log and SECRET[6:] not in log and "hidden" not in log
    with receiver(port) as far, Server(empty_database, environment=posting_to(port)):
        wait_for(lambda: unsent.items() <= far.received.items())


def test_with_the_queue_its_workers_post(new_database, port):
    url, settings = new_database("postgresql"), posting_to(port) | {"OFFERLINE_DESIGNER": "queue"}
    with receiver(port, offer_made=500) as far, SteppingServer(url, environment=settings) as server:
        assert gauge(server, "queue_workers") == 0
        with queue_worker(url, settings):
            events = sell(server)
            wait_for(lambda: far.received == events)
            assert len(follow_feed(server)[0]) == 6 and gauge(server, "queue_workers") == 1


def gauge(server, name):
    return float(re.search(rf"^offerline_{name} (.*)", server.http.get("/metrics").text, re.MULTILINE)[1])


@pytest.fixture
def database(empty_database):
    migrate(url := database_url(empty_database))
    with closing(Database(url)) as migrated:
        yield migrated


def add_events(database, *types):
    with database.write() as connection:
        happened = [Event(each, None, {}, datetime.now(UTC)) for each in types]
        EventStore(database, posts=True).add(connection, happened)


def gauges(database):
    return {
        each.name.removeprefix("offerline_"): each.samples[0].value for each in Backlog(database).collect()
    }


def while_posting(database, port, *steps):
    """Calls each step in turn, until it gives something true."""

    async def post():
        keys = (base64.b64decode(SECRET[6:]),)
        async with posting(database, Address(f"http://127.0.0.1:{port}/", keys)):
            for step in steps:
                await asyncio.to_thread(wait_for, step)

    asyncio.run(post())


@pytest.mark.parametrize(
    ("status", "sign"),
    [(410, "webhook_gone"), (429, "webhook_pause_seconds"), (503, "webhook_pause_seconds")],
)
def test_a_receiver_can_stop_or_pause_all_posts_until_a_restart(database, port, status, sign):
    with receiver(port, first=status) as far:
        add_events(database, "first")
        while_posting(database, port, lambda: gauges(database)[sign])
        add_events(database, "second")
        assert DeliveryStore(database).take_due(9, timedelta(0)) == []  # in any process
        found = gauges(database)
        assert found["webhook_backlog"] == 2 and found[sign] == pytest.approx(
            1 if status == 410 else 600, rel=0.1
        )
        while_posting(database, port, lambda: "second" in [each["type"] for each in far.received.values()])
        assert gauges(database)[sign] == 0


def test_a_new_event_does_not_take_the_place_of_one_erased_while_it_is_posted(database):
    deliveries = DeliveryStore(database)
    add_events(database, "erased")
    (taken,) = deliveries.take_due(9, timedelta(minutes=1))
    with database.write() as connection:
        connection.execute(schema.events.delete())
    add_events(database, "new")
    deliveries.schedule({taken.serial: None})
    assert [json.loads(each.body)["type"] for each in deliveries.take_due(9, timedelta(0))] == ["new"]


def test_during_a_rotation_either_secret_verifies_and_a_short_one_gets_a_warning(new_database, port):
    short = "whsec_" + base64.b64encode(b"too short").decode()
    rotating = posting_to(port) | {"OFFERLINE_WEBHOOK_SECRET": f"{SECRET}, {short}"}
    url = new_database("sqlite")
    with receiver(port) as far, SteppingServer(url, environment=rotating) as server:
        with closing(Database(database_url(url))) as database:
            add_events(database, "signed")
        wait_for(lambda: far.received)
        assert Webhook(short).verify(*far.posts[0])["type"] == "signed"
        log = server.log()
    assert "Secret 2 in OFFERLINE_WEBHOOK_SECRET is too short" in log and "Secret 1" not in log
    assert short[6:] not in log


@pytest.mark.parametrize(
    ("url", "secret"),
    [("http://127.0.0.1/x", ""), ("ftp://127.0.0.1/x", SECRET), ("http://127.0.0.1/x", "whsec_not base64!")],
)
def test_a_wrong_setting_is_refused_without_being_shown(url, secret, monkeypatch):
    monkeypatch.setenv("OFFERLINE_WEBHOOK_URL", url)
    monkeypatch.setenv("OFFERLINE_WEBHOOK_SECRET", secret)
    with pytest.raises(SetupError, match="OFFERLINE_WEBHOOK") as refusal:
        Settings.from_environment()
    assert url not in str(refusal.value) and (secret or "?") not in str(refusal.value)
