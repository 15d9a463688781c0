"""Demand curves and offered prices, for plots."""

import pytest

from tests.support.sales import example

VALUES = [10, 20, 20, 40]
PROBLEM = {
    "distributions": {"regulars": {"type": "samples", "values": VALUES}},
    "agents": [
        {"id": "a", "count": 3, "distribution": "regulars"},
        {"id": "b", "distribution": "regulars"},
        {"id": "walk-in", "cost": 5, "distribution": {"type": "uniform", "low": 0, "high": 50}},
        {"id": "hopeless", "cost": 99, "distribution": "regulars"},
    ],
    "constraints": [{"type": "uniform", "capacity": 2}],
}


@pytest.mark.parametrize("policy", ["auto", "single_price"])
def test_segments_show_demand_and_what_the_policy_offers(sqlite_server, policy):
    mechanism = sqlite_server.design(PROBLEM | {"policy": policy})
    segments = sqlite_server.everything(f"/v1/mechanisms/{mechanism['id']}/segments", limit=2)
    regulars, walk_in, hopeless = segments
    assert [(each["name"], each["agents"], each["cost"]) for each in segments] == [
        ("regulars", 4, 0),
        ("walk-in", 1, 5),
        ("regulars", 1, 99),
    ]
    assert regulars["acceptance"] == [
        sum(value >= price for value in VALUES) / 4 for price in regulars["prices"]
    ]
    assert list(map(float, walk_in["acceptance"])) == pytest.approx(
        [max(0, 1 - float(price) / 50) for price in walk_in["prices"]]
    )
    assert hopeless["offered"] == []
    earned = sum(
        offer["offers"] * offer["acceptance"] * (offer["price"] - each["cost"])
        for each in segments
        for offer in each["offered"]
    )
    assert float(earned) == pytest.approx(float(mechanism["expected_value"]["mean"]), rel=0.02)


def test_other_kinds_have_none(sqlite_server):
    mechanism = sqlite_server.design(example("hiring"))
    sqlite_server.call("GET", f"/v1/mechanisms/{mechanism['id']}/segments", status=409)
