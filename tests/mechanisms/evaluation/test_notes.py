"""A report names whoever can never get an offer, and the prices that go beyond the data."""

import pytest

from mechanisms import design, parse_problem
from mechanisms.designer import design_with_effort
from tests.mechanisms.policies.planned import buyers, capacity


def test_each_cause_names_its_members():
    agents = [buyers("fine", 2, 5), buyers("dear", 7, 5) | {"cost": 9}, buyers("barred", 1, 5)]
    priced_out, barred = design(
        {"agents": agents, "constraints": [capacity(0, members=["barred"])]}
    ).report.notes
    assert priced_out.startswith("'dear#1', 'dear#2', 'dear#3', 'dear#4', 'dear#5' and 2 more can never get")
    assert barred == "'barred#1' can never get an offer: a constraint rules it out even alone."
    assert design({"agents": agents[:1]}).report.notes == []


def test_weights_stand_for_counts():
    def value(distribution):
        return design({"agents": [{"id": "a", "distribution": distribution}]}).report.expected_value.mean

    assert value({"type": "samples", "values": [4, 10], "counts": [0.25, 0.75]}) == 7.5
    assert value({"type": "responses", "prices": [10], "offered": [2.5], "accepted": [0.5]}) == 2


BIDS = {"type": "samples", "values": [*range(60, 181, 3), 500], "counts": [1] * 41 + [0]}


def beyond_the_data(distribution, agent, **fields):
    problem = {
        "distributions": {"bids": distribution},
        "agents": [{"id": "a", "distribution": "bids"} | agent],
    }
    mechanism = design_with_effort(parse_problem(problem | {"constraints": [capacity(2)]} | fields), 0.02)
    return [note for note in mechanism.report.notes if "beyond the data" in note]


@pytest.mark.parametrize(
    ("agent", "fields"),
    [({"count": 9}, {}), ({"count": 9}, {"rounds": 2}), ({"arrivals": 900}, {"order": "arrival"})],
)
def test_prices_above_every_bid_are_noted(agent, fields):
    (note,) = beyond_the_data(BIDS, agent, learn=True, **fields)
    assert note.startswith("Distribution 'bids': prices can go up to 430, beyond the data")
    assert "from 60 to 180" in note
    assert not beyond_the_data(BIDS, agent, learn=True, prices={"max": 180}, **fields)
    assert not beyond_the_data(BIDS, agent, **fields)


def test_when_buying_it_is_the_prices_below_every_ask():
    (note,) = beyond_the_data(BIDS, {"count": 9, "worth": 400}, learn=True, side="buy")
    assert "down to 15, beyond the data, which runs from 60 to 180" in note
    assert "prices.min" in note


def test_a_price_that_was_never_offered_is_not_data():
    tried = {"type": "responses", "prices": [10, 20, 30], "offered": [50, 50, 0], "accepted": [40, 30, 0]}
    (note,) = beyond_the_data(tried, {"count": 9}, learn=True)
    assert "up to 44.5, beyond the data, which runs from 10 to 20" in note
