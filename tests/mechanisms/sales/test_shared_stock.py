"""Adjustments, orders and shown prices, against sales that were designed for the stock that is left."""

import random
from decimal import Decimal

import pytest

from mechanisms import ProblemError, SessionError
from mechanisms.sales import session as sessions
from tests.mechanisms.policies.planned import buyers, capacity
from tests.mechanisms.sales.test_replanning import best_from, copy_of, quickly, seats, walked_rest

DEMAND = {"type": "uniform", "low": 0, "high": 100}


def shop(shelf=12, couples=6, **fields):
    agents = [
        {"id": name, "arrivals": 30, "quantity": size, "distribution": DEMAND}
        for name, size in (("single", 1), ("couple", 2))
    ]
    limits = [capacity(shelf, name="shelf"), capacity(couples, name="doubles", members=["couple"])]
    return {"order": "arrival", "agents": agents, "constraints": limits, "prices": {"step": 1}, **fields}


def shown(session):
    return [float(each.price or 0) for each in session.prices(0.3)]


@pytest.mark.parametrize("learn", [False, True])
def test_less_stock_is_priced_as_if_designed_so_and_needs_no_new_plan(learn, monkeypatch):
    mechanism = quickly(shop(learn=learn))
    session, follower = mechanism.session(0), mechanism.session(0)
    with monkeypatch.context() as patch:
        patch.delattr(sessions, "plan_change")
        for stock, change in (("shelf", -7), ("/constraints/1", -3), ("shelf", 2)):
            session.adjust(stock, change)
    follower.catch_up(session.checkpoint(), session.history)
    smaller = quickly(shop(7, 3, learn=learn)).session(0)
    for each in (session, follower, copy_of(mechanism, session)):
        assert each.stock() == smaller.stock() and shown(each) == pytest.approx(shown(smaller), abs=1)
    session.adjust("shelf", 20)
    larger = quickly(shop(27, 3, learn=learn)).session(0)
    assert copy_of(mechanism, session).stock() == larger.stock()
    assert shown(session) == pytest.approx(shown(larger), abs=1)


def test_an_adjustment_withdraws_the_newest_offers_and_never_takes_what_is_sold():
    session = quickly(shop(6)).session(0)
    sold, *held = (session.quote(each, 0.9) for each in ("couple", "single", "couple", "single"))
    session.respond("accepted", sold.step)
    session.adjust("shelf", -2)
    assert (session.offers, session.revenue) == ([held[0], held[2]], 2 * sold.price)
    with pytest.raises(SessionError, match="2 are sold"):
        session.adjust("shelf", -3)
    session.correct(sold.step, "released")
    shelf = session.stock()[0]
    assert (shelf.capacity, shelf.sold, shelf.held) == (4, 0, 2)
    session.revise(shop(9))
    assert session.stock()[0].capacity == 9


@pytest.mark.parametrize("manner", [{}, {"rounds": 3}], ids=str)
def test_an_adjusted_list_of_buyers_earns_the_optimum_of_the_new_stock(manner):
    def problem(count):
        agents = [buyers("guest", 3, 0, 4, 10), buyers("host", 2, 3, 7)]
        return {"agents": agents, "constraints": [capacity(count, name="seats")], **manner}

    mechanism = quickly(problem(1))
    (session := mechanism.session(0)).respond("accepted")
    assert session.status == "completed" and session.adjust("seats", 2)
    assert walked_rest(problem(3), mechanism, session) == pytest.approx(best_from(problem(3), session))


def test_an_option_can_lose_units_that_its_sales_can_do_without():
    rooms = {"type": "transversal", "options": {"guest": ["east", "west"]}}
    session = quickly(seats(2) | {"constraints": [rooms]}).session(0)
    session.respond("accepted")
    used, other = sorted(("east", "west"), key=lambda each: each != session.allocation()[0].option)
    session.adjust(used, -1)
    assert session.allocation()[0].option == other
    with pytest.raises(SessionError):
        session.adjust(other, -1)


@pytest.mark.parametrize("hold", [True, False])
def test_an_order_takes_stock_at_its_own_price_and_teaches_nothing(hold):
    bids = {"type": "samples", "values": list(range(10, 100, 3))}
    problem = shop(5, hold=hold, learn=True)
    problem["agents"] = [each | {"distribution": bids} for each in problem["agents"]]
    mechanism = quickly(problem)
    session, other = mechanism.session(0), mechanism.session(0)
    order = session.order("couple", Decimal("19.99"), "ann")
    other.order("couple", 95)
    assert session.revenue == Decimal("39.98") and shown(session) == shown(other) != shown(
        mechanism.session(0)
    )
    session = copy_of(mechanism, session)
    quoted = session.quote("couple", 0.99, buyer="ann")
    if hold:
        with pytest.raises(SessionError, match="sold or held"):
            session.order("couple", 50)
    else:
        session.order("couple", 50)
        assert session.history[-1] == (*quoted, "withdrawn")
    session.correct(order.step, "released")
    assert session.outlook().demand is None and session.stock()[0].left == 3


def test_a_shown_price_is_the_next_quote_and_a_buyer_can_come_again():
    session = quickly(shop()).session(0)
    before, (single, _) = session.checkpoint(), session.prices(0.5)
    assert session.checkpoint() == before
    first = session.quote("single", 0.5, buyer="ann")
    assert (first.price, session.quote("single", 0.9, buyer="ann", again=True)) == (single.price, first)
    session.respond("rejected")
    assert session.quote("single", 0.9, buyer="ann") is None
    assert session.quote("single", 0.9, buyer="ann", again=True).price < first.price
    session.close()
    assert {each.reason for each in session.prices()} == {"closed"}


def test_a_revision_keeps_the_size_of_a_party_that_has_bought():
    session = quickly(shop()).session(0)
    session.respond("accepted", session.quote("couple", 0.9).step)
    session.quote("single", 0.9)
    single, couple = shop()["agents"]
    with pytest.raises(SessionError, match="quantity must stay 2"):
        session.revise(shop() | {"agents": [single, couple | {"quantity": 3}]})
    session.revise(shop() | {"agents": [single | {"quantity": 3}, couple]})
    assert session.history[-1].outcome == "withdrawn"


def test_bad_input_is_refused_at_its_place():
    twice = shop() | {"constraints": [capacity(5, name="shelf"), capacity(6, name="shelf")]}
    session = quickly(twice).session(0)
    for call, cause in (
        (lambda: session.adjust("shelf", -1), "/stock: 'shelf' names 2"),
        (lambda: session.adjust("shelve", -1), "/stock: no capacity"),
        (lambda: session.adjust("/constraints/0", 0.5), "/change"),
        (lambda: session.order("nobody", 5), "/agent"),
        (lambda: session.order("single", float("nan")), "/price"),
    ):
        with pytest.raises(ProblemError, match=cause):
            call()
    with pytest.raises(SessionError, match="takes orders"):
        quickly(seats(1)).session(0).order("guest#1", 5)


@pytest.mark.parametrize(
    "manner", [{}, {"order": "given"}, {"rounds": 3}, {"rounds": 2, "hold": False}], ids=str
)
def test_parties_are_never_oversold_through_corrections_and_revisions(manner):
    sizes, rng = {"single": 1, "couple": 2, "family": 4}, random.Random(0)

    def problem(count):
        agents = [buyers(name, 4, 0, 6, 10) | {"quantity": size} for name, size in sizes.items()]
        return {"agents": agents, "constraints": [capacity(count)], **manner}

    def units(offers):
        return sum(sizes[each.member.partition("#")[0]] for each in offers)

    mechanism, room = quickly(problem(6)), 6
    session = mechanism.session(0)
    for turn in range(12):
        if not session.offer:
            break
        step = rng.choice(session.offers).step
        session.respond("accepted" if turn % 3 < 2 else "rejected", step)
        if turn == 0:
            session.correct(step, "released")
        if turn == 1:
            session.revise(problem(room := 9))
        session, sold = copy_of(mechanism, session), session.allocation()
        waiting = [session.offers] if manner.get("hold", True) else [[each] for each in session.offers]
        assert all(units([*sold, *each]) <= room for each in ([], *waiting))
        assert session.stock()[0].sold == units(sold)
        assert session.revenue == sum(each.price * units([each]) for each in sold)
    assert room == 9 and session.revenue > 0
