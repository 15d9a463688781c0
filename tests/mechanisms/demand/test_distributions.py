"""Distributions and price rules, against calculations that share no code with them."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats

from mechanisms import parse_problem
from mechanisms.demand.distributions.curve import chances_at
from mechanisms.relaxation.linear import solve_relaxation, thinning_error

FAMILIES = {
    "uniform": (("low", "high"), lambda low, high: stats.uniform(low, high - low)),
    "normal": (("mean", "std"), stats.norm),
    "lognormal": (("mu", "sigma"), lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "exponential": (("mean",), lambda mean: stats.expon(scale=mean)),
}


def continuous(family, *parameters):
    """The distribution as a problem states it, and SciPy's."""
    fields, reference = FAMILIES[family]
    return {"type": family, **dict(zip(fields, parameters, strict=True))}, reference(*parameters)


def curve_of(distribution, prices=None, **agent):
    problem = {"agents": [{"id": "a", "distribution": distribution, **agent}], "prices": prices}
    return parse_problem(problem).reduce().curves[0]


def offers(distribution, prices=None, **agent):
    curve = curve_of(distribution, prices, **agent)
    return dict(zip(curve.prices.tolist(), curve.chances.tolist(), strict=True))


def falling_fit(accepted, offered):
    """Isotonic regression by its min-max formula."""
    size = len(offered)
    return [
        min(
            max(Fraction(sum(accepted[i:j]), sum(offered[i:j])) for j in range(at + 1, size + 1))
            for i in range(at + 1)
        )
        for at in range(size)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_discrete_and_samples_add_up_repeats_in_any_order(seed):
    random = np.random.default_rng(seed)
    values, counts = random.integers(1, 9, 12).tolist(), random.integers(0, 5, 12).tolist()
    drawn = np.repeat(values, counts).tolist()
    expected = {price: Fraction(sum(value >= price for value in drawn), len(drawn)) for price in drawn}
    for stated in (
        {"type": "discrete", "values": values, "probabilities": [each / len(drawn) for each in counts]},
        {"type": "samples", "values": values, "counts": counts},
        {"type": "samples", "values": drawn},
    ):
        found = offers(stated)
        assert {price: found[price] for price in expected} == pytest.approx(expected)
        assert max(found) == max(drawn)


@pytest.mark.parametrize("last", [0.499999, 0.500001])
def test_probabilities_may_miss_one_by_a_millionth(last):
    assert offers({"type": "discrete", "values": [1, 2], "probabilities": [0.5, last]})[1] == 1


def test_demand_between_listed_prices_is_that_of_the_higher_one():
    curve = curve_of({"type": "demand", "prices": [20, 10, 30], "acceptance": [0.5, 0.8, 0.1]})
    assert chances_at([curve], np.array([5, 10, 10.01, 20, 29, 30, 30.01]))[0].tolist() == [
        *(0.8, 0.8, 0.5, 0.5, 0.1, 0.1, 0)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_responses_are_fitted_by_weighted_isotonic_regression(seed):
    random = np.random.default_rng(seed)
    offered = random.integers(1, 40, (2, 8))
    accepted = random.integers(1, offered + 1)
    prices = [*range(1, 9), *range(1, 9), 99]  # each price twice, and one that was never offered
    counts = {"offered": [*offered.ravel().tolist(), 0], "accepted": [*accepted.ravel().tolist(), 0]}
    expected = dict(enumerate(falling_fit(accepted.sum(0).tolist(), offered.sum(0).tolist()), 1))
    assert offers({"type": "responses", "prices": prices, **counts}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (None, {90: 1, 150: 0.75, 240: 0.25}),
        ({"min": 49, "max": 299, "step": 10}, {89: 1, 149: 0.75, 239: 0.25}),
        ({"step": 7}, {84: 1, 147: 0.75, 238: 0.25}),
        ({"min": 0.99, "step": 0.1}, {89.99: 1, 149.99: 0.75, 239.99: 0.25}),
        ({"min": 100, "max": 200.5}, {150: 0.75, 200.5: 0.25}),
        ({"min": 120, "max": 120}, {120: 0.75}),
        ({"values": [500, 150, 19.99, 150]}, {19.99: 1, 150: 0.75}),
        ({"min": 241}, {}),
    ],
)
def test_price_rules(rule, expected):
    assert offers({"type": "samples", "values": [90, 150, 150, 240]}, rule) == expected


def test_a_step_with_too_many_digits_is_offered_rounded_down():
    curve = curve_of({"type": "samples", "values": [5e11]}, {"min": 0.000001, "step": 1000})
    assert (curve.prices.tolist(), chances_at([curve], curve.prices)[0].tolist()) == ([5e11], [1])


def test_an_agents_rule_replaces_the_problems_and_prices_beat_its_cost():
    agent = {"id": "a", "distribution": {"type": "samples", "values": [15, 25, 35]}, "cost": 10}
    problem = {"agents": [agent | {"prices": {"step": 10}}, agent | {"id": "b"}], "prices": {"max": 12}}
    own, common = parse_problem(problem).reduce().curves
    assert (own.prices.tolist(), set(common.prices)) == ([30, 20], {12})


@pytest.mark.parametrize(
    ("median", "step"), [(500, 0.01), (1, 0.01), (0.99, 0.001), (0.1, 0.001), (0.02, 1e-4), (1e-5, 1e-6)]
)
def test_the_default_step_leaves_a_hundred_steps_below_the_median(median, step):
    curve = curve_of({"type": "uniform", "low": 0, "high": 2 * median})
    assert curve.grid.step / 1e6 == step
    assert all(Decimal(str(price)) % Decimal(str(step)) == 0 for price in curve.prices.tolist())


def steps(low, high, step):
    return np.round(low + step * np.arange(round((high - low) / step) + 1), 6)


LONG_LIST = np.round(np.random.default_rng(0).uniform(1, 900, 20_000), 2)
GRIDS = [  # a distribution, a rule, and every allowed price that matters
    (("uniform", 20, 900), None, steps(0, 900, 0.01)),
    (("uniform", 800, 900), None, steps(800, 900, 0.01)),
    (("uniform", 0, 1e12), {"step": 1e7}, steps(0, 1e12, 1e7)),
    (("normal", 100, 30), None, steps(0, 400, 0.01)),
    (("normal", 1e6, 20), None, steps(999_500, 1_000_200, 0.01)),
    (("normal", 100, 1e-9), None, steps(99, 101, 0.01)),
    (("normal", -50, 30), {"step": 0.01}, steps(0, 300, 0.01)),
    (("normal", -0.01, 0.01), None, steps(0, 0.08, 1e-6)),
    (("normal", 100, 30), {"min": 250}, steps(250, 500, 0.01)),
    (("normal", 100, 30), {"max": 40}, steps(0, 40, 0.01)),
    (("normal", 100, 30), {"min": 49, "step": 10}, steps(49, 499, 10)),
    (("lognormal", 4.5, 0.5), None, steps(0, 1500, 0.01)),
    (("lognormal", 4.5, 0.5), {"values": LONG_LIST.tolist()}, LONG_LIST),
    (("lognormal", 0, 2), {"step": 0.5}, steps(0, 50_000, 0.5)),
    (("lognormal", 0, 10), {"step": 1e7}, steps(0, 1e12, 1e7)),
    (("lognormal", 3, 5), {"max": 1000}, steps(0, 1000, 0.01)),
    (("exponential", 60), None, steps(0, 1200, 0.01)),
    (("exponential", 60), {"min": 500.005}, steps(500.005, 1500.005, 0.01)),
    (("exponential", 1e-6), None, steps(0, 1e-4, 1e-6)),
]


def best_mix(margins, chances, count, stock):
    """The relaxation for equal buyers over the whole grid, by its one-dimensional dual."""

    def dual(cost):
        return stock * cost + count * (chances * (margins - cost)).max(initial=0)

    top = margins.max()
    found = optimize.minimize_scalar(dual, bounds=(0, top), method="bounded", options={"xatol": top * 1e-11})
    return min(found.fun, dual(0), dual(top))


@pytest.mark.parametrize(("count", "stock", "cost_share"), [(1, 1, 0), (7, 2, 0.3), (3000, 1, 0)])
@pytest.mark.parametrize(("family", "rule", "grid"), GRIDS, ids=[str(each[0]) for each in GRIDS])
def test_the_bound_holds_over_the_full_grid_and_is_tight(family, rule, grid, count, stock, cost_share):
    stated, reference = continuous(*family)
    cost = cost_share * max(0.0, float(reference.median()))
    agent = {"id": "a", "count": count, "cost": cost, "distribution": stated, "prices": rule}
    problem = parse_problem({"agents": [agent], "constraints": [{"type": "uniform", "capacity": stock}]})
    instance, curves, *_ = problem.reduce()
    assert curves[0].chances == pytest.approx(reference.sf(curves[0].prices), rel=1e-6, abs=1e-15)
    solution = solve_relaxation(instance)
    bound = solution.value + thinning_error(instance, solution, curves)
    full = best_mix(grid - cost, reference.sf(grid), count, stock)
    assert solution.value <= full * (1 + 1e-7)
    assert full * (1 - 1e-7) <= bound <= full * 1.0005


def test_thinning_counts_only_the_buyers_who_can_be_approached():
    problem = {
        "agents": [{"id": "a", "count": 500, "distribution": {"type": "uniform", "low": 0, "high": 1000}}],
        "constraints": [{"type": "uniform", "capacity": 1}],
        "offer_constraints": [{"type": "uniform", "capacity": 4}],
    }
    reduction = parse_problem(problem).reduce()
    solution = solve_relaxation(reduction.instance)
    bound = solution.value + thinning_error(reduction.instance, solution, reduction.curves)
    assert 750 <= bound <= 750 * 1.0005  # four offers at 750, each accepted one time in four
