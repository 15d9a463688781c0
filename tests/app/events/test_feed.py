"""The feed of events."""

from contextlib import closing
from datetime import UTC, datetime

from app.events.store import Event, EventStore
from app.storage.database import Database
from app.storage.database_url import database_url
from tests.support.sales import everyone_is_asked, follow_feed
from tests.support.server import wait_for


def test_a_sale_is_told_in_order_with_its_metadata(server):
    _, cursor = follow_feed(server)
    mechanism = server.design(everyone_is_asked(3))
    session = server.start(mechanism, metadata={"note": 'é"}'})
    path = f"/v1/sessions/{session['id']}"
    server.respond(server.respond(session, "accepted"), "no_reply")
    server.respond(session, "accepted")
    server.post(f"{path}/corrections", {"step": 1, "outcome": "released"})
    server.post(f"{path}/revisions", everyone_is_asked(4), status=201)
    cancelled = server.post(f"{path}/cancel")
    events, cursor = follow_feed(server, cursor)
    mine = [
        each
        for each in events
        if {each["data"].get("id"), each["data"].get("session_id")} & {session["id"], mechanism["id"]}
    ]
    assert " ".join(each["type"] for each in mine) == (
        "mechanism.ready offer.made offer.accepted offer.made offer.no_reply offer.made "
        "offer.released session.revised offer.withdrawn session.cancelled"
    )
    assert (mine[0]["data"], mine[-1]["data"]) == (mechanism, cancelled)
    assert mine[4]["data"] == server.everything(f"{path}/offers")[1] | {
        "session_id": session["id"],
        "metadata": {"note": 'é"}'},
    }
    assert server.get("/v1/events?cursor=999999999") == {"data": [], "next_cursor": "999999999"}


def test_a_failed_design_is_told(server):
    _, cursor = follow_feed(server)
    wrong = {"agents": [{"id": "a", "distribution": "missing"}]}
    path = server.http.post("/v1/mechanisms", json=wrong, headers={"Prefer": "respond-async"}).headers[
        "Location"
    ]
    (event,) = wait_for(
        lambda: [each for each in follow_feed(server, cursor)[0] if each["type"] == "mechanism.failed"]
    )
    assert event["data"] == server.get(path)


def test_an_event_that_commits_late_is_not_skipped(shared_server):
    server = shared_server("postgresql")
    _, cursor = follow_feed(server)
    with closing(Database(database_url(server.database_url))) as database:
        store = EventStore(database, posts=False)

        def write(connection, name):
            store.add(connection, [Event("test", None, {"name": name}, datetime.now(UTC))])

        def read():
            nonlocal cursor
            events, cursor = follow_feed(server, cursor)
            return [each["data"]["name"] for each in events if each["type"] == "test"]

        with database.write() as slow:
            write(slow, "began first")
            with database.write() as quick:
                write(quick, "committed first")
            assert read() == ["committed first"]
        assert (read(), read()) == (["began first"], [])
