"""Fixed prices are no straw man: they come near the best that enumeration finds."""

from itertools import chain, permutations, product

import pytest
from scipy.stats import binom

from mechanisms import design
from tests.mechanisms.policies.planned import buyers, capacity, walked_value
from tests.reference import literal, optimum
from tests.reference.problems import SHAPES, random_problem, shape_name


def best_fixed_value(problem):
    """Over every price for each segment, no offer at all, and every order."""
    may_serve, may_approach = (
        optimum.allowed_sets(problem, side) for side in ("constraints", "offer_constraints")
    )

    def value(queue, approached, served):
        if not queue:
            return 0.0
        (member, margin, chance), rest = queue[0], queue[1:]
        asked, sold = approached | {member}, served | {member}
        if not (chance and may_approach(asked) and may_serve(sold)):
            return value(rest, approached, served)
        return chance * (margin + value(rest, asked, sold)) + (1 - chance) * value(rest, asked, served)

    members = literal.agents(problem)
    segments = [[name for name in members if members[name] is agent] for agent in problem["agents"]]
    menus = [
        [
            [(name, margin, p * (margin > 0)) for name in names]
            for _, margin, p in [(0, 0, 0), *literal.offers(problem, names[0])]
        ]
        for names in segments
    ]
    orders = (lambda offers: [offers]) if problem["order"] == "given" else permutations
    return max(
        value(queue, frozenset(), frozenset())
        for offers in product(*menus)
        for queue in orders([*chain(*offers)])
    )


@pytest.mark.parametrize("order", ["free", "given"])
@pytest.mark.parametrize("shape", [*SHAPES[:5], *SHAPES[17:20], SHAPES[21]], ids=shape_name)
def test_unlike_agents_get_the_best_price_each_in_the_best_order(shape, order):
    problem = random_problem(7, *shape, size=4) | {"order": order, "policy": "fixed_prices"}
    for agent in problem["agents"]:
        agent.pop("prices", None)
    mechanism, best = design(problem), best_fixed_value(problem)
    assert 0.99 * best <= walked_value(problem | {"prices": {"step": 1}}, mechanism._policy) <= best + 1e-9
    assert (mechanism.report.policy, mechanism.report.guarantee) == ("fixed_prices", None)
    assert mechanism.report.benchmarks.fixed_prices == mechanism.report.expected_value


def test_each_product_gets_its_own_price():
    products = {"watch": range(100, 1300, 100), "console": range(60, 240, 10)}
    problem = {
        "agents": [buyers(name, 9, *values) for name, values in products.items()],
        "constraints": [
            {"type": "partition", "groups": [{"members": [name], "capacity": 2} for name in products]}
        ],
    }

    def earned(values, price):
        chance = sum(value >= price for value in values) / len(values)
        return price * sum(binom.sf(sold, 9, chance) for sold in range(2))

    best = sum(max(earned(values, price) for price in values) for values in products.values())
    report = design(problem).report
    fixed, single = report.benchmarks.fixed_prices, report.benchmarks.single_price
    assert fixed.mean == pytest.approx(best, abs=4 * fixed.std_error)
    assert single.mean < 0.9 * best < best < report.expected_value.mean


def test_one_segment_gets_the_single_price():
    others = design(
        {"agents": [buyers("a", 30, *range(1, 60))], "constraints": [capacity(4)]}
    ).report.benchmarks
    assert others.fixed_prices.mean == pytest.approx(others.single_price.mean, rel=0.004)
