"""Rounds and time over HTTP: the last seat, expiry, and closing."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import datetime, timedelta

import httpx
import pytest
from sqlalchemy import update

from app.storage import schema
from app.storage.database import Database
from app.storage.database_url import database_url
from tests.support.clock import Clock
from tests.support.races import race
from tests.support.sales import events_of, everyone_is_asked, last_seats
from tests.support.server import SteppingServer, wait_for

RACES, GUESTS, SEATS, KILLS = 20, 12, 3, 3
CLOSED = "urn:offerline:offer-closed"


def outcomes(server, session):
    return [offer["outcome"] for offer in server.everything(f"/v1/sessions/{session['id']}/offers")]


def test_open_offers_are_answered_in_any_order_until_the_stock_is_gone(server):
    session = server.start(server.design(last_seats(5, 2)))
    path = f"/v1/sessions/{session['id']}"
    assert (session["round"], session["open_offers"], session["offer"]["step"]) == (1, 5, 1)
    server.respond(session, "accepted", step=4)
    assert server.respond(session, "rejected")["offer"]["step"] == 2
    assert [each["step"] for each in server.get(f"{path}/offers?open=true&limit=2&cursor=2")["data"]] == [
        3,
        5,
    ]
    assert [each["step"] for each in server.get(f"{path}/offers?order=newest&cursor=5&limit=2")["data"]] == [
        4,
        3,
    ]
    ended = server.respond(session, "accepted", step=3)
    assert (ended["status"], ended["revenue"]) == ("completed", 20)
    assert server.respond(session, "accepted", step=5, status=409)["type"] == CLOSED
    assert server.respond(session, "no_reply", step=5) == ended
    assert outcomes(server, session) == ["rejected", "withdrawn", "accepted", "accepted", "withdrawn"]


def test_when_everyone_accepts_at_once_the_seats_go_to_those_who_are_told_so(replicas):
    first, _ = replicas
    mechanism = first.design(last_seats(GUESTS, SEATS))
    for _ in range(RACES):
        path = f"/v1/sessions/{first.start(mechanism)['id']}"
        replies = race(
            replicas, f"{path}/responses", [{"step": at + 1, "outcome": "accepted"} for at in range(GUESTS)]
        )
        told_yes = [step for step, reply in enumerate(replies, 1) if reply.status_code == 200]
        assert {reply.json()["type"] for reply in replies if reply.status_code != 200} == {CLOSED}
        assert len(told_yes) == SEATS
        assert [sale["step"] for sale in first.everything(f"{path}/allocation")] == told_yes


def test_kill_9_in_mid_round_sells_each_seat_once(server):
    guests, seats = 120, 70
    mechanism = server.design(last_seats(guests, seats))
    for _ in range(KILLS):
        with SteppingServer(server.database_url) as doomed:
            path, answered = f"/v1/sessions/{doomed.start(mechanism)['id']}", threading.Semaphore(0)

            def accept(step, path=path, doomed=doomed, answered=answered):
                body = {"step": step, "outcome": "accepted"}
                with suppress(httpx.TransportError):
                    if step % 3:
                        status = doomed.http.post(f"{path}/responses", json=body).status_code
                        answered.release()
                        return status
                return server.http.post(f"{path}/responses", json=body).status_code

            with ThreadPoolExecutor(8) as pool:
                statuses = pool.map(accept, range(1, guests + 1))
                assert all(answered.acquire(timeout=60) for _ in range(15))
                doomed.process.kill()
                told_yes = [step for step, status in enumerate(statuses, 1) if status == 200]
        assert len(told_yes) == seats
        assert [sale["step"] for sale in server.everything(f"{path}/allocation")] == told_yes


def test_rounds_go_out_once_each_with_nobody_calling(replicas):
    first, _ = replicas
    session = first.start(first.design(last_seats(9, 2, rounds=3, hold=True)), offer_seconds=1)
    expiry, start = (
        datetime.fromisoformat(each) for each in (session["offer"]["expires_at"], session["created_at"])
    )
    assert expiry - start == timedelta(seconds=1)
    wait_for(lambda: first.get(f"/v1/sessions/{session['id']}")["status"] == "completed")
    events = [each["type"] for each in events_of(first, session["id"])]
    assert events == [*(["offer.made"] * 2 + ["offer.expired"] * 2) * 3, "session.completed"]
    offers = first.everything(f"/v1/sessions/{session['id']}/offers")
    assert [each["round"] for each in offers] == [1, 1, 2, 2, 3, 3]
    assert all(
        datetime.fromisoformat(each["answered_at"]) >= datetime.fromisoformat(each["expires_at"])
        for each in offers
    )


def test_a_late_acceptance_is_refused_before_any_sweep(clocked):
    server, clock = clocked
    session = server.start(server.design(everyone_is_asked(3)), offer_seconds=60)
    with closing(Database(database_url(server.database_url))) as database, database.write() as connection:
        connection.execute(update(schema.sessions).filter_by(id=session["id"]).values(due_at=None))
    clock.advance(timedelta(seconds=90))
    assert outcomes(server, session) == [None]
    assert server.respond(session, "accepted", status=409)["type"] == CLOSED
    assert outcomes(server, session)[0] == "expired"
    assert server.post(f"/v1/sessions/{session['id']}/cancel")["revenue"] == 0


def test_a_sale_closes_on_time_and_after_a_restart(empty_database, tmp_path):
    clock = Clock(tmp_path)
    with clock.server(empty_database) as server:
        mechanism, end = server.design(everyone_is_asked(5)), clock.now + timedelta(minutes=5)
        session = server.start(mechanism, closes_at=end.isoformat(), offer_seconds=600)
        assert session["offer"]["expires_at"] == session["closes_at"]
        server.respond(session, "accepted")
        server.process.kill()
    clock.set(end)
    with clock.server(empty_database) as server:
        wait_for(lambda: server.get(f"/v1/sessions/{session['id']}")["status"] == "completed")
        assert outcomes(server, session) == ["accepted", "expired"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"closes_at": "2020-01-01T00:00:00Z"}, "in the past"),
        ({"closes_at": "2999-01-01T00:00:00"}, "no time zone"),
        ({"closes_at": "2999-02-30T00:00:00Z"}, "calendar"),
        ({"closes_at": 4102444800}, "RFC 3339"),
        ({"offer_seconds": 0.5}, "1"),
    ],
    ids=str,
)
def test_bad_times_are_refused_at_their_place(sqlite_server, options, cause):
    path = f"/v1/mechanisms/{sqlite_server.design(everyone_is_asked(1))['id']}/sessions"
    (fault,) = sqlite_server.post(path, options, status=422)["errors"]
    assert fault["pointer"] == f"/{next(iter(options))}" and cause in fault["detail"]
    assert sqlite_server.everything(path) == []
