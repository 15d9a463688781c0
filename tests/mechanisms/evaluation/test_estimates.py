"""An expected value and its error are right, even where a rare sale is worth a great deal."""

import random

import pytest

from mechanisms import Report, design
from mechanisms.simulation.runs import estimate, simulate
from tests.mechanisms.policies import planned, playing
from tests.mechanisms.policies.rounding.stepping import State
from tests.reference.problems import random_problem


def one_price(name, price, chance):
    return {
        "id": name,
        "distribution": {"type": "discrete", "values": [0, price], "probabilities": [1 - chance, chance]},
    }


def with_long_shots(seed, kind, size):
    """Chances from 1e-9 to 1 − 1e-9, at prices that make each buyer matter."""
    rng, problem = random.Random(seed), random_problem(seed, (kind,), size=size)
    for agent in problem["agents"]:
        rare = 10 ** -rng.uniform(1, 9)
        chance = rng.choice([rare, rare, 1 - rare, rng.random()])
        agent |= one_price(agent["id"], round(rng.uniform(10, 90) / chance, 2), chance)
        agent.pop("prices", None)
    return problem


def rounding_value(state):
    """By enumerating every probe, answer and guide set to the end of the run."""
    if not state.approached.any():
        return 0.0
    later = sum(chance * rounding_value(after) for chance, after in state.successors())
    return state.value() / state.approached.sum() + later


def assert_near(found, truth):
    assert abs(found.mean - truth) <= 4 * found.std_error + 1e-9 * truth
    assert found.std_error <= 0.05 * truth


@pytest.mark.parametrize("kind", ["uniform", "laminar", "graphic", "transversal"])
@pytest.mark.parametrize("seed", range(6))
def test_an_estimate_agrees_with_enumeration(seed, kind):
    problem = with_long_shots(seed, kind, 7)
    policies = planned.adaptive_of(problem), planned.lookahead_of(problem, scenarios=8)
    for policy in policies:
        truth = planned.walked_value(problem, policy)
        assert_near(estimate(policy, 3e7, seed), truth)
        assert_near(simulate(policy, 3000, seed), truth)
    rounding = playing.rounding_of(with_long_shots(seed, kind, 4))
    assert_near(estimate(rounding, 3e7, seed), rounding_value(State(rounding)))


@pytest.mark.parametrize("chance", [1e-4, 1e-6, 1e-9])
def test_a_long_shot_beside_a_likely_sale(chance):
    # Asked in a random order, the long shot's 60 is reached unless the other comes first and buys.
    agents = [one_price("likely", 30, 0.8), one_price("rare", round(60 / chance), chance)]
    report = design({"agents": agents, "constraints": [planned.capacity(1)], "policy": "rounding"}).report
    assert_near(report.expected_value, 24 * (1 - chance / 2) + 60 * (1 - 0.8 / 2))
    assert report.expected_value.std_error < 0.002 * report.expected_value.mean
    assert 0 < report.certified_ratio < 1


def test_a_negative_ratio_that_a_release_stored_reads_as_zero():
    stored = design({"agents": [one_price("a", 1, 0.5)]}).report.model_dump() | {"certified_ratio": -1.5}
    assert Report.model_validate(stored).certified_ratio == 0
