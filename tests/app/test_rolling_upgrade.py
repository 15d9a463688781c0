"""A database is migrated while servers and workers of an earlier schema still run on it."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import text

from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.migrations import migrate
from app.storage.schema_version import SCHEMA
from tests.support.releases import released_command
from tests.support.sales import everyone_is_asked, follow_feed
from tests.support.server import Server, SteppingServer, queue_worker, wait_for


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return released_command("8009e43", tmp_path_factory.mktemp("release"))


def sell_until_refused(server, session, progress):
    """Gives the last step that was acknowledged."""
    step = 0
    while True:
        reply = server.http.post(
            f"/v1/sessions/{session['id']}/responses", json={"step": step + 1, "outcome": "accepted"}
        )
        if reply.status_code != 200:
            assert reply.status_code == 503, reply.text
            return step
        step += 1
        progress.set()


def assert_only_reads(server, mechanism, session):
    path = f"/v1/sessions/{session['id']}"
    step = server.get(path)["offer"]["step"]
    server.get("/readyz", status=503)
    server.post(f"{path}/responses", {"step": step, "outcome": "rejected"}, status=503)
    server.post(f"{path}/cancel", status=503)
    server.post(f"/v1/mechanisms/{mechanism['id']}/sessions", {}, status=503)
    return server.post("/v1/mechanisms", everyone_is_asked(1), status=503)["detail"]


def test_release_8009e43_stops_writing_and_loses_no_answer(empty_database, released):
    with Server(empty_database, command=released) as old, ThreadPoolExecutor(3) as pool:
        mechanism, progress = (
            old.design(everyone_is_asked(5000) | {"policy": "single_price"}),
            threading.Event(),
        )
        sessions = [old.start(mechanism) for _ in range(3)]
        selling = [pool.submit(sell_until_refused, old, each, progress) for each in sessions]
        assert progress.wait(60)
        assert migrate(database_url(empty_database)) == ("0007", SCHEMA)
        sold = [each.result() for each in selling]
        assert_only_reads(old, mechanism, sessions[0])
        assert "upgraded" in old.log()
        with SteppingServer(empty_database) as new:
            for session, count in zip(sessions, sold, strict=True):
                assert new.respond(session, "accepted", step=count + 1)["revenue"] == 10 * (count + 1)
            accepted = [each for each in follow_feed(new)[0] if each["type"] == "offer.accepted"]
            assert len(accepted) == sum(sold) + 3


def test_a_worker_of_release_8009e43_holds_up_no_design(new_database, released, tmp_path):
    url, log = new_database("postgresql"), tmp_path / "log"
    with log.open("w") as stream, queue_worker(url, command=released, stderr=stream):
        wait_for(lambda: "Taking designs" in log.read_text())
        with SteppingServer(url, environment={"OFFERLINE_DESIGNER": "queue"}) as new:
            new.http.headers["Prefer"] = "respond-async"
            waiting = [new.post("/v1/mechanisms", everyone_is_asked(2), status=202) for _ in range(3)]
            with queue_worker(url):
                for each in waiting:
                    wait_for(lambda id=each["id"]: new.get(f"/v1/mechanisms/{id}")["status"] == "ready")


def migrate_beyond_this_release(url):
    with closing(Database(database_url(url))) as database, database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))


def test_a_server_that_falls_behind_stops_writing_and_says_why(empty_database):
    with Server(empty_database) as server:
        session = server.start(mechanism := server.design(everyone_is_asked(2)))
        migrate_beyond_this_release(empty_database)
        wait_for(lambda: "has schema 9999" in server.log())
        assert "has schema 9999" in assert_only_reads(server, mechanism, session)
        assert server.get(f"/v1/sessions/{session['id']}") == session


def test_a_worker_that_falls_behind_exits_and_says_why(new_database, tmp_path):
    url, log = new_database("postgresql"), tmp_path / "log"
    with log.open("w") as stream, queue_worker(url, stderr=stream) as worker:
        wait_for(lambda: "Taking designs" in log.read_text())
        migrate_beyond_this_release(url)
        assert worker.wait(30) == 1
    assert "has schema 9999" in log.read_text()


def test_every_table_of_release_8009e43_refuses_a_writer_that_does_not_check(empty_database):
    assert migrate(database_url(empty_database)) == (None, SCHEMA)
    is_sqlite = empty_database.startswith("sqlite")
    path = empty_database.removeprefix("sqlite:///")
    tables = "designs documents events feed idempotency_keys mechanisms offers plans revisions sessions"
    with closing(
        sqlite3.connect(path) if is_sqlite else psycopg.connect(path, autocommit=True)
    ) as connection:
        for table in tables.split():
            for statement in (f"DELETE FROM {table}", f"INSERT INTO {table} SELECT * FROM {table}"):
                with pytest.raises((sqlite3.OperationalError, psycopg.OperationalError), match="upgraded"):
                    connection.execute(statement)
