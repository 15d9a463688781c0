"""Quotes for buyers who arrive, over HTTP."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import update

from app.storage import schema
from app.storage.database import Database
from app.storage.database_url import database_url
from tests.support.market import fitted
from tests.support.races import race
from tests.support.sales import events_of, everyone_is_asked, visitors
from tests.support.server import SteppingServer, wait_for


def quote(server, session, status=200, **asked):
    return server.post(
        f"/v1/sessions/{session['id']}/quotes", {"agent": "walk-in", "elapsed": 1, **asked}, status=status
    )


def test_a_buyer_gets_one_price_and_a_refusal_stores_nothing(server):
    session = server.start(server.design(visitors(1)))
    path = f"/v1/sessions/{session['id']}"
    assert (session["status"], session["offer"]) == ("active", None)
    assert quote(server, session, agent="bargain", elapsed=0) == {"offer": None, "reason": "saved_for_later"}
    assert (server.get(path), events_of(server, session["id"])) == (session, [])
    first = quote(server, session, buyer="ann")
    assert first == {
        "offer": {"step": 1, "agent": "walk-in", "buyer": "ann", "price": 10, "expires_at": None},
        "reason": None,
    }
    assert quote(server, session, buyer="ann", agent="bargain") == first
    assert quote(server, session)["reason"] == "sold_out"
    assert server.respond(session, "rejected", step=1)["status"] == "active"
    assert quote(server, session, buyer="ann")["reason"] == "already_offered"
    server.respond(session, "accepted", step=quote(server, session, buyer="bo")["offer"]["step"])
    assert server.everything(f"{path}/allocation") == [
        {"step": 2, "agent": "walk-in", "buyer": "bo", "price": 10, "option": None}
    ]
    server.post(f"{path}/corrections", {"step": 2, "outcome": "released"})
    server.post(f"{path}/revisions", everyone_is_asked(2), status=422)
    assert server.post(f"{path}/revisions", visitors(2), status=201)["session"]["status"] == "active"
    assert [quote(server, session)["reason"] for _ in range(3)] == [None, None, "sold_out"]
    for wrong, pointer in (
        ({"agent": "nobody"}, "/agent"),
        ({"elapsed": None}, "/elapsed"),
        ({"buyer": "\ud800"}, "/buyer"),
    ):
        assert quote(server, session, 422, **wrong)["errors"][0]["pointer"] == pointer
    server.post(f"{path}/cancel")
    assert quote(server, session)["reason"] == "closed"
    quote(server, server.start(server.design(everyone_is_asked(1))), 409)


def test_the_clock_gives_the_time_and_closes_the_sale(clocked):
    server, clock = clocked
    mechanism, end = server.design(visitors(1)), clock.now + timedelta(hours=1)
    session = server.start(mechanism, closes_at=end.isoformat(), offer_seconds=60)
    assert quote(server, session, elapsed=None)["offer"]["expires_at"] is not None
    assert quote(server, session)["reason"] == "sold_out"
    clock.advance(timedelta(seconds=90))
    assert quote(server, session)["offer"]["step"] == 2
    clock.set(end)
    wait_for(lambda: server.get(f"/v1/sessions/{session['id']}")["status"] == "completed")
    assert quote(server, session)["reason"] == "closed"


def test_a_revision_goes_by_its_elapsed_or_else_by_the_latest_quote_even_if_refused(server):
    session = server.start(server.design(visitors(40)))

    def expected(query=""):
        revision = server.post(f"/v1/sessions/{session['id']}/revisions{query}", visitors(40), status=201)
        return float(revision["expected_value"]["mean"])

    whole = 30 * 0.5 * 11
    assert expected() == pytest.approx(whole, rel=0.02)
    assert expected("?elapsed=0.75") == pytest.approx(whole / 4, rel=0.02)
    server.post(f"/v1/sessions/{session['id']}/revisions", visitors(0), status=201)
    assert [quote(server, session, elapsed=each)["reason"] for each in (1, 0.5)] == ["sold_out"] * 2
    assert expected() == pytest.approx(whole / 2, rel=0.02)
    refused = server.post(f"/v1/sessions/{session['id']}/revisions?elapsed=2", visitors(40), status=422)
    assert refused["errors"][0]["pointer"] == "/elapsed"


def test_stock_and_allocation_are_read_while_the_session_is_locked(server):
    session = server.start(server.design(visitors(2)))
    server.respond(session, "accepted", step=quote(server, session)["offer"]["step"])
    with closing(Database(database_url(server.database_url))) as database, database.write() as connection:
        connection.execute(update(schema.sessions).filter_by(id=session["id"]).values(fence=None))
        assert server.everything(f"/v1/sessions/{session['id']}/stock")[0]["sold"] == 1
        assert len(server.everything(f"/v1/sessions/{session['id']}/allocation")) == 1


def test_a_sale_that_was_never_meant_is_no_evidence(sqlite_server):
    server, mechanism = sqlite_server, sqlite_server.design(visitors(5))
    session = server.start(mechanism)
    for outcome in ("released", "withdrawn"):
        step = quote(server, session)["offer"]["step"]
        server.respond(session, "accepted", step=step)
        undone = server.post(f"/v1/sessions/{session['id']}/corrections", {"step": step, "outcome": outcome})
        assert undone["revenue"] == 0
    evidence = server.everything(f"/v1/mechanisms/{mechanism['id']}/evidence")[0]
    assert (evidence["offered"], evidence["accepted"]) == (1, 1)
    refused = server.post(f"/v1/mechanisms/{mechanism['id']}/successors", {"learn": True}, status=422)
    assert "would be ignored" in refused["detail"]


@pytest.mark.parametrize("hold", [True, False])
def test_two_replicas_never_oversell_one_session(replicas, hold):
    first, _ = replicas
    options = {
        "type": "transversal",
        "options": {"walk-in": ["x", "y"], "bargain": ["x"]},
        "capacities": {"x": 25, "y": 15},
    }
    session = first.start(first.design(visitors(0, hold=hold) | {"constraints": [options]}))
    path = f"/v1/sessions/{session['id']}"
    offers = {
        reply.json()["offer"]["step"]
        for reply in race(
            replicas, f"{path}/quotes", [{"agent": "walk-in", "buyer": "same", "elapsed": 1}] * 6
        )
    }
    assert offers == {1}
    first.respond(session, "rejected", step=1)

    def visit(number):
        offer = quote(replicas[number % 2], session, agent=("walk-in", "bargain")[number % 5 == 0])["offer"]
        answer = offer and {"step": offer["step"], "outcome": "rejected" if number % 3 else "accepted"}
        is_sold = (
            offer
            and replicas[number // 2 % 2].http.post(f"{path}/responses", json=answer).is_success
            and not number % 3
        )
        return offer["step"] if is_sold else None

    with ThreadPoolExecutor(8) as pool:
        told_yes = sorted(filter(None, pool.map(visit, range(330))))
    with SteppingServer(first.database_url) as fresh:  # which resumes from the tallies alone
        sold = fresh.everything(f"{path}/allocation")
        assert [each["step"] for each in sold] == told_yes and len(sold) == 40
        assert all(each["option"] == "x" for each in sold if each["agent"] == "bargain")
        assert [(each["sold"], each["left"]) for each in fresh.everything(f"{path}/stock")] == [
            (25, 0),
            (15, 0),
        ]
        assert quote(fresh, session)["reason"] == "sold_out"


def test_refused_visitors_are_counted_by_every_process_and_show_in_the_outlook(replicas):
    first, second = replicas
    session = first.start(first.design(visitors(0, learn=True)))
    for visit in range(1, 61):
        assert quote(replicas[visit % 2], session, elapsed=visit / 300)["reason"] == "sold_out"
    assert [each["type"] for each in events_of(first, session["id"])] == ["session.warned"]
    assert "Traffic is higher" in second.get(f"/v1/sessions/{session['id']}")["warnings"][0]
    outlook = first.get(f"/v1/sessions/{session['id']}/outlook")
    assert (outlook["traffic"]["seen"], outlook["traffic"]["expected"]) == (60, pytest.approx(12))
    assert outlook["traffic_factor"]["mean"] > 2 and outlook["total"]["high"] == 0


def test_a_quote_is_priced_by_its_features_which_no_event_or_log_shows(server):
    agents = [{"id": "walk-in", "arrivals": 30, "distribution": fitted().distribution}]
    mechanism = server.design(visitors(50) | {"agents": agents})
    session = server.start(mechanism)
    basic, gold = (quote(server, session, features={"tier": each})["offer"] for each in ("basic", "gold"))
    assert (
        basic["price"]
        < gold["price"]
        < quote(server, session, features={"tier": "gold"}, scale=2)["offer"]["price"]
    )
    assert quote(server, session, 422, features={"age": 3})["errors"][0]["pointer"] == "/features/age"
    server.respond(session, "accepted", step=gold["step"])
    (evidence,) = server.everything(f"/v1/mechanisms/{mechanism['id']}/evidence")
    chance = fitted().acceptance([float(gold["price"])], {"tier": "gold"}, None)[0]
    assert float(evidence["expected"]) == pytest.approx(chance)
    assert "gold" not in str(events_of(server, session["id"])) + server.log()
