"""Time, warnings, and plans that go on from the right moment. The time is an argument, so nothing sleeps."""

import json
import random
from datetime import UTC, datetime, timedelta

import pytest

from mechanisms import Mechanism, ProblemError, SessionError
from mechanisms.sales import book, situation
from tests.mechanisms.policies.planned import buyers, capacity
from tests.mechanisms.sales.test_replanning import copy_of, quickly, seats, walked_rest
from tests.reference.mid_sale import best_rest

START, HOUR = datetime(2027, 3, 1, tzinfo=UTC), timedelta(hours=1)
SHOP = {"type": "demand", "prices": [20, 50, 80], "acceptance": [1, 0.6, 0.3]}


def shop(visitors, units, **fields):
    agents = [{"id": "guest", "arrivals": visitors, "distribution": SHOP}]
    return {"order": "arrival", "agents": agents, "constraints": [capacity(units)], **fields}


def timed(mechanism, hours, offer_seconds=3600, **options):
    return mechanism.session(
        0, offer_seconds=offer_seconds, closes_at=START + hours * HOUR, now=START, **options
    )


def test_offers_expire_and_the_sale_closes_at_the_time_given():
    mechanism, told = quickly(seats(1)), []
    session = timed(mechanism, 2.5, on_event=lambda type_, offer: told.append(type_))
    assert session.tick(START + HOUR - timedelta(microseconds=1)).step == 1
    session = mechanism.resume(
        session.checkpoint(), session.history, on_event=lambda type_, _: told.append(type_)
    )
    with pytest.raises(SessionError, match="expired, so nothing was sold"):
        session.respond("accepted", 1, now=START + HOUR)
    assert (session.offer.step, session.due_at) == (2, START + 2 * HOUR)
    assert (session.respond("rejected", now=START + 1.75 * HOUR).step, session.due_at) == (
        3,
        START + 2.5 * HOUR,
    )
    assert (session.tick(START + 9 * HOUR), session.status, session.due_at) == (None, "completed", None)
    endings = ["expired", "made", "rejected", "made", "expired"]
    assert told == [*(f"offer.{each}" for each in ["made", *endings]), "session.completed"]
    assert session.correct(3, "accepted") is None and session.revenue == 10


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"offer_seconds": 60}, "/now"),
        ({"offer_seconds": 60, "now": datetime(2027, 3, 1)}, "/now"),
        ({"offer_seconds": float("nan"), "now": START}, "/offer_seconds"),
        ({"closes_at": START, "now": START}, "/closes_at"),
    ],
)
def test_bad_times_are_refused_at_their_place(options, pointer):
    with pytest.raises(ProblemError, match=pointer):
        quickly(seats(1)).session(**options)


@pytest.mark.parametrize("hold", [True, False])
@pytest.mark.parametrize(("hours", "rounds"), [(1, 1), (1.1, 2), (2, 2)])
def test_a_sale_short_of_time_earns_the_optimum_of_the_rounds_that_fit(hours, rounds, hold):
    agents = [buyers("a", 2, 0, 4, 10), buyers("b", 2, 3, 7)]
    problem = {"agents": agents, "constraints": [capacity(1)], "rounds": 8, "hold": hold}
    mechanism = quickly(problem)
    session, shorter = timed(mechanism, hours), problem | {"rounds": rounds}
    assert walked_rest(shorter, mechanism, session) == pytest.approx(best_rest(shorter, {}, [], [], 0))
    (warning,) = copy_of(mechanism, session).warnings
    assert f"only {rounds} of the 8 rounds" in warning
    assert timed(mechanism, 4).warnings == []  # a round for each buyer


def test_a_revision_plans_for_the_time_that_is_left():
    def expected(quoted, **when):
        session = quickly(shop(100, 30)).session(0)
        for elapsed in quoted:
            session.respond("rejected", session.quote("guest", elapsed).step)
        return session.revise(shop(100, 30), **when).expected_value.mean

    def fresh(visitors):
        return pytest.approx(quickly(shop(visitors, 30)).report.expected_value.mean, rel=0.01)

    assert expected([1, 0.1]) == fresh(90)
    assert expected([], elapsed=0.8) == expected([0.3], elapsed=0.8) == fresh(20)
    session = timed(quickly(shop(100, 30)), 10, offer_seconds=None)
    assert session.revise(shop(100, 30), now=START + 5 * HOUR).expected_value.mean == fresh(50)
    with pytest.raises(ProblemError, match="/elapsed"):
        session.revise(shop(100, 30), 1.5)


def test_a_new_order_keeps_those_who_wait_and_not_those_who_were_passed_over():
    likely = {"type": "discrete", "values": [0, 50], "probabilities": [0.1, 0.9]}
    agents = [{"id": name, "distribution": likely} for name in "abcd"]
    passed_over = {"id": "z", "distribution": {"type": "samples", "values": [0]}}
    problem = {"agents": [passed_over, *agents], "constraints": [capacity(4)], "order": "given"}
    mechanism = quickly(problem)
    (session := mechanism.session(0)).respond("rejected")
    turned = problem | {"agents": [*agents[::-1], passed_over | {"distribution": likely}]}
    assert session.revise(turned).expected_value.mean == pytest.approx(135)
    session.respond("accepted")
    (session := copy_of(mechanism, session)).correct(2, "released")
    while session.offer:
        session.respond("accepted")
    assert [award.member for award in session.allocation()] == ["d", "c"]


@pytest.mark.parametrize("hold", [True, False])
def test_quotes_that_hold_much_of_the_stock_bring_one_warning(hold):
    mechanism, told = quickly(shop(100, 30, hold=hold)), []
    session = mechanism.session(0, on_event=lambda type_, _: told.append(type_))
    for _ in range(5):
        session.respond("rejected", session.quote("guest", 0.5).step)
    assert session.warnings == timed(mechanism, 1000).warnings == []
    for _ in range(10):
        session.quote("guest", 0.5)
    for warned in (session, timed(mechanism, 20)):
        assert ['"hold": false' in each for each in warned.warnings] == [True] * hold
    assert told.count("session.warned") == hold


def test_an_answer_may_be_repeated_after_its_correction():
    session = quickly(seats(3)).session(0)
    session.respond("rejected")
    session.correct(1, "accepted")
    before = session.checkpoint()
    for outcome in ("rejected", "accepted"):
        session.respond(outcome, 1)
    with pytest.raises(SessionError, match="already answered as rejected"):
        session.respond("no_reply", 1)
    assert session.checkpoint() == before


@pytest.mark.parametrize("policy", ["single_price", "fixed_prices", "rounding", "exact"])
def test_a_correction_keeps_the_policy_that_was_named(policy):
    agents = [buyers("a", 5, 0, 4, 10), buyers("b", 5, 3, 7, 30)]
    designed = quickly({"agents": agents, "constraints": [capacity(3)], "policy": policy})
    session = Mechanism.from_json(designed.to_json()).session(0)
    session.respond("accepted")
    session.correct(1, "released")
    types = {each["type"] for each in session.checkpoint()["plan"]["branches"]}
    assert types == {json.loads(designed.to_json())["policy"]["type"]}
    while session.offer:
        session.respond("rejected")
    if policy in ("single_price", "fixed_prices"):
        assert len({(each.member[0], each.price) for each in session.history}) <= 2


def test_a_single_price_for_visitors_saves_no_stock_after_a_correction():
    cheap = {"id": "cheap", "arrivals": 1, "distribution": SHOP, "cost": 70}
    problem = shop(300, 5, policy="single_price")
    session = quickly(problem | {"agents": [*problem["agents"], cheap]}).session(0)
    session.respond("accepted", session.quote("guest", 0).step)
    session.correct(1, "released")
    assert session.quote("cheap", 0).price == 80


@pytest.mark.parametrize("learn", [False, True])
def test_a_correction_in_a_long_sale_reads_no_history_and_plans_the_same(learn, monkeypatch):
    seen = {"type": "responses", "prices": [20, 50, 80], "offered": [20] * 3, "accepted": [20, 12, 6]}
    agents = [{"id": "guest", "arrivals": 3000, "distribution": seen, "cost": 1.1}]
    mechanism, rng = quickly(shop(3000, 700, learn=learn) | {"agents": agents}), random.Random(0)
    session = mechanism.session(0)
    for visit in range(1200):
        if offer := session.quote("guest", visit / 3000):
            session.respond("accepted" if rng.random() < 0.3 else "rejected", offer.step)
    session.quote("guest", 0.4)
    whole, enter, entered = copy_of(mechanism, session), book.Book.enter, []
    steps = {answer.outcome: answer.step for answer in session.history}

    def correct(session):
        session.correct(steps["accepted"], "released")
        session.correct(steps["rejected"], "accepted")
        return session.value, session.stock(), session.offers, session.quote("guest", 0.5)

    with monkeypatch.context() as patch:
        patch.setattr(
            book.Book, "enter", lambda self, ended, **at: enter(self, entered.extend(ended) or ended, **at)
        )
        corrected = correct(session)
    monkeypatch.setattr(situation, "_LONG_HISTORY", 10**6)
    assert entered == [] and corrected == correct(whole)
    assert copy_of(mechanism, session).allocation() == whole.allocation()
