"""Webhooks to a real receiver on loopback, verified by the reference package."""

import base64
import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from app.errors import SetupError
from app.settings import Settings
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
        is_first = event["id"] not in server.tried
        server.tried.add(event["id"])
        status = server.first_replies.get(event["type"], 200) if is_first else 200
        if status == "hang":
            server.over.wait(30)
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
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
    with (
        receiver(port, offer_made=500) as far,
        SteppingServer(url, environment=settings) as server,
        queue_worker(url, settings),
    ):
        events = sell(server)
        wait_for(lambda: far.received == events)
        assert len(follow_feed(server)[0]) == 6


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
