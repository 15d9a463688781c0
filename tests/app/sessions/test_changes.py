"""Corrections, revisions, stock, lists and erasure over HTTP."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from sqlalchemy import func, select, update

from app.storage import schema
from app.storage.database import Database
from app.storage.database_url import database_url
from tests.support.races import race
from tests.support.sales import assert_same_offer, events_of, everyone_is_asked, last_seats
from tests.support.server import Server, SteppingServer, wait_for


def seats(count, guests=6):
    return everyone_is_asked(guests) | {
        "constraints": [{"type": "uniform", "capacity": count, "name": "seats"}]
    }


def stock(server, path):
    (row,) = server.everything(f"{path}/stock")
    return [row[name] for name in ("capacity", "sold", "held", "left")]


def test_changes_match_the_library_on_either_replica(replicas):
    first, second = replicas
    mechanism = first.design(seats(1))
    session, twin = first.start(mechanism, seed=3), first.library_copy(mechanism).session(3)
    path = f"/v1/sessions/{session['id']}"
    assert second.respond(session, "accepted")["status"] == "completed"
    twin.respond("accepted"), twin.correct(1, "released")
    session = first.post(f"{path}/corrections", {"step": 1, "outcome": "released"})
    assert_same_offer(session, twin)
    assert (session["status"], stock(second, path)) == ("active", [1, 0, 1, 0])
    first.call("DELETE", f"/v1/mechanisms/{mechanism['id']}", status=409)
    assert (
        "held" in first.post(f"{path}/corrections", {"step": 1, "outcome": "accepted"}, status=409)["detail"]
    )

    revision, figures = first.post(f"{path}/revisions", seats(3), status=201), twin.revise(seats(3))
    assert (revision["number"], float(revision["expected_value"]["mean"])) == (1, figures.expected_value.mean)
    assert (
        second.get(f"{path}/problem")
        == first.get(f"{path}/problem")
        != first.get(f"/v1/mechanisms/{mechanism['id']}/problem")
    )
    for replica in (second, first, second):
        twin.respond("accepted")
        assert_same_offer(session := replica.respond(session, "accepted"), twin)
    first.post(f"{path}/revisions", seats(2), status=409)
    assert (session["status"], stock(first, path)) == ("completed", [3, 3, 0, 0])
    assert stock(first, f"/v1/sessions/{first.start(mechanism)['id']}") == [1, 0, 1, 0]


def test_a_revision_under_one_key_is_made_once(server):
    path = f"/v1/sessions/{server.start(server.design(seats(1)))['id']}"
    replies = race([server], f"{path}/revisions", [seats(2)] * 4, {"Idempotency-Key": "one"})
    assert {(each.status_code, each.json()["number"]) for each in replies} == {(201, 1)}
    assert (
        server.http.post(f"{path}/revisions", json=seats(3), headers={"Idempotency-Key": "one"}).status_code
        == 422
    )
    for wrong, pointer in (
        ({"agents": []}, "/agents"),
        ({"kind": "probing", "elements": [{"id": "a", "probability": 1}]}, "/kind"),
    ):
        assert server.post(f"{path}/revisions", wrong, status=422)["errors"][0]["pointer"] == pointer
    assert server.get(path)["revisions"] == 1


def test_a_cancelled_or_orphaned_session_takes_changes_as_far_as_it_can(server):
    mechanism = server.design(seats(2))
    cancelled, orphan = (server.respond(server.start(mechanism), "accepted") for _ in range(2))
    server.post(f"/v1/sessions/{cancelled['id']}/cancel")
    after = server.post(f"/v1/sessions/{cancelled['id']}/corrections", {"step": 1, "outcome": "released"})
    assert (after["status"], after["offer"], after["revenue"]) == ("cancelled", None, 0)
    server.respond(orphan, "accepted")
    server.call("DELETE", f"/v1/mechanisms/{mechanism['id']}", status=204)
    path = f"/v1/sessions/{orphan['id']}"
    server.post(f"{path}/corrections", {"step": 1, "outcome": "released"}, status=409)
    server.get(f"{path}/stock", status=409)
    assert server.post(f"{path}/revisions", seats(3), status=201)["session"]["status"] == "active"


def test_a_busy_session_cannot_starve_a_revision_and_loses_no_answer(replicas):
    first, second = replicas
    # With seats for all, nobody is passed over, so the offers cannot run out on a slow machine.
    session = first.start(first.design(seats(20_000, guests=20_000) | {"order": "given"}))
    path, done, answered = f"/v1/sessions/{session['id']}", threading.Event(), []

    def answer(session):
        while not done.is_set():
            answered.append(session["offer"]["step"])
            session = second.respond(session, "rejected")

    with ThreadPoolExecutor(1) as pool:
        answering = pool.submit(answer, session)
        try:
            wait_for(lambda: len(answered) > 5)
            for number in (1, 2, 3):
                revised = seats(20_000 + number, guests=20_000) | {"order": "given"}
                assert first.post(f"{path}/revisions", revised, status=201)["number"] == number
        finally:
            done.set()
        answering.result()
    assert [offer["outcome"] for offer in first.everything(f"{path}/offers")] == ["rejected"] * len(
        answered
    ) + [None]


def test_a_crash_while_a_session_is_fenced_leaves_the_old_problem(server):
    session = server.start(server.design(last_seats(8, 3)))
    path = f"/v1/sessions/{session['id']}"
    with Server(server.database_url) as doomed, ThreadPoolExecutor(1) as pool:
        doomed.design(seats(1))

        def revise():
            with suppress(httpx.TransportError):
                doomed.http.post(f"{path}/revisions", json=last_seats(150_000, 1))

        def is_fenced():
            # Each answer overtakes the first attempt, whenever that starts.
            with (
                closing(Database(database_url(server.database_url))) as database,
                database.write() as connection,
            ):
                bump = update(schema.sessions).filter_by(id=session["id"], fence=None)
                return not connection.execute(bump.values(version=schema.sessions.c.version + 1)).rowcount

        pool.submit(revise)
        wait_for(is_fenced)
        doomed.process.kill()
    assert server.respond(session, "accepted")["revisions"] == 0
    assert stock(server, path) == [3, 1, 0, 2]


def test_lists_filter_by_status_and_an_ended_session_is_erased_whole(server):
    mechanism = server.design(seats(1))
    key = {"Idempotency-Key": mechanism["id"]}
    ended = server.http.post(
        f"/v1/mechanisms/{mechanism['id']}/sessions", json={"metadata": {"pnr": "X1"}}, headers=key
    ).json()
    active, path = server.start(mechanism), f"/v1/sessions/{ended['id']}"
    server.call("DELETE", path, status=409)
    server.post(f"{path}/revisions", seats(1), status=201)
    server.respond(ended, "accepted")
    assert [each["id"] for each in server.get("/v1/sessions?limit=2")["data"]] == [active["id"], ended["id"]]
    for route in ("/v1/sessions", f"/v1/mechanisms/{mechanism['id']}/sessions"):
        assert server.get(f"{route}?status=completed")["data"][0]["id"] == ended["id"]
        server.get(f"{route}?status=done", status=422)
    assert events_of(server, ended["id"])
    server.call("DELETE", path, status=204)
    server.get(path, status=404)
    with closing(Database(database_url(server.database_url))) as database, database.read() as connection:
        columns = [table.c.session_id for table in schema.schema.sorted_tables if "session_id" in table.c]
        for column in (*columns, schema.idempotency_keys.c.resource_id):
            assert connection.scalar(select(func.count()).where(column == ended["id"])) == 0


@pytest.mark.parametrize("days", [None, 7])
def test_what_is_old_is_swept_and_sessions_only_if_asked(empty_database, days):
    with Server(empty_database) as server:
        path = f"/v1/mechanisms/{server.design(seats(1))['id']}/sessions"
        old, fresh, active = (
            server.http.post(path, headers={"Idempotency-Key": name}).json() for name in "abc"
        )
        server.respond(old, "accepted"), server.respond(fresh, "accepted")
    long_ago = datetime.now(UTC) - timedelta(days=31)
    with closing(Database(database_url(empty_database))) as database:
        with database.write() as connection:
            connection.execute(update(schema.sessions).filter_by(id=old["id"]).values(ended_at=long_ago))
            connection.execute(
                update(schema.events).filter_by(session_id=active["id"]).values(created_at=long_ago)
            )
            connection.execute(update(schema.idempotency_keys).values(created_at=long_ago))
        with SteppingServer(
            empty_database, environment={"OFFERLINE_SESSION_RETENTION_DAYS": str(days or "")}
        ) as server:
            wait_for(lambda: not events_of(server, active["id"]))
            kept = [active["id"], fresh["id"], *([] if days else [old["id"]])]
            wait_for(lambda: [each["id"] for each in server.everything("/v1/sessions")] == kept)
            assert events_of(server, fresh["id"])
        with database.read() as connection:
            assert connection.execute(select(schema.idempotency_keys)).all() == []
