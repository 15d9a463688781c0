"""Buying, against the mirrored sale in which every amount x is TOP − x, and against closed forms."""

import random
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

from mechanisms import Mechanism, ProblemError, design, parse_problem
from mechanisms.demand.distributions.mirror import MirroredGrid
from mechanisms.demand.distributions.prices import PriceRule
from mechanisms.designer import design_with_effort
from tests.support.sales import example

TOP = 200


def both(seed, size, **fields):
    rng, pair = random.Random(seed), ({"side": "buy", "agents": [], **fields}, {"agents": [], **fields})
    for at in range(size):
        amounts, worth = sorted(rng.sample(range(1, 120), 3)), rng.randint(80, 150)
        for problem, mirror in zip(pair, (lambda x: x, lambda x: TOP - x), strict=True):
            listed = [mirror(each) for each in amounts]
            distribution = [
                {"type": "discrete", "values": listed, "probabilities": [0.2, 0.3, 0.5]},
                {"type": "demand", "prices": listed, "acceptance": [0.1, 0.5, 0.8]},
                {"type": "responses", "prices": listed, "offered": [9, 9, 9], "accepted": [3, 2, 8]},
                {"type": "uniform", "low": min(listed), "high": max(listed)},
            ][at % 4]
            agent = {
                "id": f"a{at}",
                "distribution": distribution,
                "worth" if "side" in problem else "cost": mirror(worth),
            }
            problem["agents"].append(agent | {"arrivals": 2} if fields.get("order") == "arrival" else agent)
    return [
        each | {"prices": {"step": 5}, "constraints": [{"type": "uniform", "capacity": 3}]} for each in pair
    ]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"order": "given"},
        {"rounds": 2},
        {"rounds": 2, "hold": False},
        {"order": "arrival"},
    ]
    + [{"policy": each} for each in ("rounding", "single_price", "fixed_prices")],
    ids=str,
)
def test_it_is_the_mirrored_sale(fields):
    problems, rng = both(1, 6, **fields), random.Random(0)
    buying, selling = (
        Mechanism.from_json(design_with_effort(parse_problem(each), 0.05).to_json()) for each in problems
    )
    for figure in (lambda each: each.upper_bound, lambda each: each.expected_value.mean):
        assert figure(buying.report) == pytest.approx(figure(selling.report), rel=1e-6)
    assert buying.report.benchmarks.single_price.price == TOP - selling.report.benchmarks.single_price.price
    sessions = buying.session(3), selling.session(3)
    for turn in range(6):
        outcome = rng.choice(["accepted", "rejected"])
        for session, problem in zip(sessions, problems, strict=True):
            if turn == 2:
                session.revise(problem)
            if session.offer or (
                "order" in fields and fields["order"] == "arrival" and session.quote(f"a{turn}", turn / 6)
            ):
                session.respond(outcome)
    bought, sold = sessions
    assert [each._replace(price=TOP - each.price) for each in bought.history] == sold.history != []
    assert (bought.value, bought.revenue, sold.spend) == (sold.value, 0, 0)
    assert bought.spend == sum(each.price for each in bought.allocation())


def test_with_learn_it_earns_nearly_what_the_mirrored_sale_does():
    """Not exactly: each allows that its values have moved by a factor, and a mirror does not keep that."""
    buying, selling = (
        design_with_effort(parse_problem(each), 0.05).report for each in both(1, 6, learn=True)
    )
    assert buying.upper_bound == pytest.approx(selling.upper_bound, rel=1e-6)
    assert buying.expected_value.mean == pytest.approx(selling.expected_value.mean, rel=0.005)
    assert buying.benchmarks.single_price.price == TOP - selling.benchmarks.single_price.price


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ({"type": "exponential", "mean": 40}, stats.expon(scale=40)),
        ({"type": "lognormal", "mu": 4, "sigma": 0.4}, stats.lognorm(0.4, scale=np.exp(4))),
        ({"type": "normal", "mean": 70, "std": 30}, stats.norm(70, 30)),
    ],
    ids=["exponential", "lognormal", "normal"],
)
def test_one_supplier_is_offered_the_best_price_in_cents(distribution, law):
    mechanism = design({"side": "buy", "agents": [{"id": "a", "worth": 100, "distribution": distribution}]})
    prices = np.arange(10_000) / 100
    savings = law.cdf(prices) * (100 - prices)
    assert float(mechanism.session(0).offer.price) == prices[savings.argmax()]
    assert mechanism.report.upper_bound == pytest.approx(savings.max(), rel=1e-6)


def test_prices_round_up():
    asked = np.array([0, 3, 4.5, 4.6, 10.5, 10.6])
    for rule in ({"min": 3, "step": 1.5, "max": 11}, {"values": [3, 4.5, 6, 10.5]}):
        assert (-MirroredGrid(PriceRule(**rule).grid()).below(-asked)).tolist() == [
            3,
            3,
            4.5,
            6,
            10.5,
            np.inf,
        ]
    agent = {"id": "a", "worth": 9, "distribution": {"type": "samples", "values": [1.0000001]}}
    assert design({"side": "buy", "agents": [agent]}).session(0).offer.price == Decimal("1.000001")


def test_each_side_takes_only_its_own_fields():
    falling = {"type": "demand", "prices": [1, 2], "acceptance": [0.9, 0.1]}
    for side, fields, pointer in (
        ("buy", {}, "worth"),
        ("sell", {"worth": 1}, "worth"),
        ("buy", {"cost": 1}, "cost"),
        ("buy", {"worth": 3}, "distribution/acceptance/1"),
    ):
        with pytest.raises(ProblemError, match=f"^/agents/0/{pointer}: "):
            parse_problem({"side": side, "agents": [{"id": "a", "distribution": falling, **fields}]})
    with pytest.raises(ProblemError, match=r"^/side: must stay 'buy'"):
        design_with_effort(parse_problem(example("tender")), 0.02).session(0).revise(example("upgrades"))
