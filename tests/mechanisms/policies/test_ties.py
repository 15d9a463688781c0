"""Where the stock is sure to sell at the top price, selling now ties with saving, and must win."""

import numpy as np
import pytest

from mechanisms import parse_problem
from mechanisms.designer import design_with_effort

SHOP = {"type": "demand", "prices": [20, 50, 80], "acceptance": [1, 0.6, 0.3]}
KNOWN = {"type": "responses", "prices": [20, 50, 80], "offered": [1e4] * 3, "accepted": [1e4, 6e3, 3e3]}


def shop(distribution, units, side="constraints", **fields):
    agents = [{"id": "v", "arrivals": 10 * units, "distribution": distribution}]
    problem = {"agents": agents, side: [{"type": "uniform", "capacity": units}], "order": "arrival"}
    return design_with_effort(parse_problem(problem | fields), 0.02)


@pytest.mark.parametrize("units", [40, 3000])
@pytest.mark.parametrize(("distribution", "learn"), [(SHOP, False), (KNOWN, True)])
def test_the_top_price_is_quoted_at_every_moment(units, distribution, learn):
    mechanism = shop(distribution, units, learn=learn, prices={"values": [20, 50, 80]})
    quotes = [mechanism.session(0).quote("v", moment) for moment in np.linspace(0, 0.5, 41)]
    assert [each and each.price for each in quotes] == [80] * 41


def test_so_is_the_best_price_under_a_limit_on_offers():
    mechanism = shop(SHOP, 40, "offer_constraints")
    quotes = [mechanism.session(0).quote("v", moment) for moment in np.linspace(0, 0.5, 41)]
    assert [each and each.price for each in quotes] == [50] * 41


def test_stock_is_still_saved_for_those_who_pay_a_little_more():
    agents = [
        {"id": name, "arrivals": 400, "distribution": {"type": "samples", "values": [value]}}
        for name, value in (("low", 79.9), ("high", 80))
    ]
    session = shop(SHOP, 40, agents=agents).session(0)
    assert session.quote("low", 0.1) is None
    assert session.quote("high", 0.1).price == 80
