"""The exact policy, against brute force and closed forms."""

import random

import pytest
from scipy.stats import binom

from benchmarks.problems import pricing
from mechanisms import ProblemError, design
from tests.mechanisms.policies.planned import buyers, capacity, entry_of, walked_value
from tests.reference import optimum
from tests.reference.problems import SHAPES, TYPES, random_problem, shape_name

orders = pytest.mark.parametrize("order", ["free", "given"])


def assert_it_is_optimal(problem):
    entry, best = entry_of(problem, "exact"), optimum.best_value(problem)
    assert entry.exact_value == pytest.approx(best)
    assert walked_value(problem, entry.policy) == pytest.approx(best)


@orders
@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_it_states_and_earns_the_optimum(shape, order):
    for seed in range(3):
        assert_it_is_optimal(random_problem(seed, *shape) | {"order": order})


def crossing_capacities(seed, count, slack):
    """Ten different agents under many capacities, which leave room for all but `slack` of their members."""
    rng, names = random.Random(seed), [f"a{number}" for number in range(10)]
    problem = {"agents": [buyers(name, 1, 1 + at, 12 + 2 * at) for at, name in enumerate(names)]}
    for side in ("constraints", "offer_constraints"):
        groups = [rng.sample(names, rng.randint(7, 9)) for _ in range(count)]
        problem[side] = [capacity(len(group) - slack, members=group) for group in groups]
    return problem


@orders
def test_it_is_optimal_when_a_state_outgrows_64_bits(order):
    assert_it_is_optimal(crossing_capacities(0, 25, 4) | {"order": order})


@orders
def test_any_ten_agents_are_covered(order):
    for problem in (crossing_capacities(1, 110, 1), random_problem(136, TYPES[3:], TYPES[3:], size=10)):
        entry = entry_of(problem | {"order": order}, "exact")
        assert walked_value(problem, entry.policy) == pytest.approx(entry.exact_value)


@orders
def test_one_item_and_uniform_values_follow_the_closed_form(order):
    revenue = 0.0
    for count in range(1, 31):
        revenue = ((1 + revenue) / 2) ** 2
        agent = {"id": "a", "count": count, "distribution": {"type": "uniform", "low": 0, "high": 1}}
        problem = {"agents": [agent], "prices": {"step": 0.001}, "constraints": [capacity(1)], "order": order}
        assert entry_of(problem, "exact").exact_value == pytest.approx(revenue, abs=1e-5)


@orders
def test_it_reaches_many_identical_agents(order):
    problem = {"agents": [buyers("a", 500, 0, 10)], "constraints": [capacity(250)], "order": order}
    sales = sum(min(count, 250) * binom.pmf(count, 500, 0.5) for count in range(501))
    assert entry_of(problem, "exact").exact_value == pytest.approx(10 * sales)


@orders
def test_it_reaches_many_independent_components(order):
    parts = [[buyers(f"a{part}-{at}", 1, 1 + at, 5 + part + at) for at in range(4)] for part in range(30)]
    groups = [{"members": [agent["id"] for agent in part], "capacity": 2} for part in parts]
    problem = {
        "agents": [part[at] for at in range(4) for part in parts],
        "constraints": [{"type": "partition", "groups": groups}],
        "order": order,
    }
    apart = (
        optimum.best_value({"agents": part, "constraints": [capacity(2)], "order": order}) for part in parts
    )
    assert entry_of(problem, "exact").exact_value == pytest.approx(sum(apart))


@orders
def test_past_its_limit_it_refuses_and_names_the_way_out(order):
    problem = pricing("graphic", 200) | {"policy": "exact", "order": order}
    with pytest.raises(ProblemError, match=r"^/policy: .*use auto"):
        design(problem)
