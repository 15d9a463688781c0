"""The program over all subsets, against brute force."""

import math

import pytest

from benchmarks.problems import coverage
from mechanisms import design
from mechanisms.policies.exact.few_members import best_for_few_members
from tests.mechanisms.policies import planned, playing
from tests.reference import optimum, probed
from tests.reference.problems import SHAPES, random_problem, shape_name


@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_it_equals_brute_force_in_pricing(shape):
    problem = random_problem(1, *shape)
    policy, value = best_for_few_members(playing.instance_of(problem), math.inf)
    assert (value, planned.walked_value(problem, policy)) == pytest.approx((optimum.best_value(problem),) * 2)


def limited(elements, taken, tried):
    return coverage(elements) | {"inner": [planned.capacity(taken)], "outer": [planned.capacity(tried)]}


def test_it_equals_brute_force_under_a_submodular_objective():
    problem = probed.random_probing(0, ("graphic",), ("uniform",), "coverage", size=8)
    assert best_for_few_members(playing.instance_of(problem), math.inf)[1] == pytest.approx(
        probed.policy_value(problem)
    )


@pytest.mark.parametrize(("taken", "tried"), [(3, 6), (7, 12)])
def test_auto_is_optimal_with_fifteen_elements(taken, tried):
    mechanism = design(limited(15, taken, tried))
    simulation = mechanism.simulate(20_000)
    assert mechanism.report.policy == "exact"
    assert mechanism.report.expected_value.mean == pytest.approx(
        simulation.mean, abs=4 * simulation.std_error
    )
