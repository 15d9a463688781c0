"""The tight bound is never below the optimum, with the exact program switched off."""

import pytest

from mechanisms import design, parse_problem
from mechanisms.bounds.hindsight import hindsight_bound
from mechanisms.bounds.tight import tight_bound
from mechanisms.evaluation.auction import optimal_auction
from mechanisms.relaxation.relax import relax
from mechanisms.results import Benchmarks
from mechanisms.search import Entry, PolicySearch
from tests.reference import optimum
from tests.reference.problems import SHAPES, random_problem, shape_name


@pytest.mark.parametrize("shape", [*SHAPES[:7], *SHAPES[16:]], ids=shape_name)
def test_it_is_above_brute_force(shape):
    for seed in range(24):
        problem = random_problem(seed, *shape) | {"policy": "auto", "order": ("free", "given")[seed % 3 == 0]}
        relaxed = relax(reduction := parse_problem(problem).reduce(), seed)
        auction = optimal_auction(reduction.instance, relaxed.solution.inner_costs, 3e6, seed)
        others, search = Benchmarks(optimal_auction=auction), PolicySearch(reduction, relaxed, seed, 0.05)
        bound = tight_bound(search, Entry("not exact", None), others, relaxed.bound)
        assert optimum.best_value(problem) - 1e-9 <= bound <= relaxed.bound


def test_under_crossing_capacities_it_is_near_the_best_allocation_in_hindsight():
    problem = random_problem(1, ("partition", "partition"), size=6)
    relaxed = relax(reduction := parse_problem(problem).reduce(), 0)
    found, auction = (
        hindsight_bound(reduction.instance, relaxed.solution, 1e8, 0),
        optimum.auction_revenue(problem),
    )
    assert auction - 4 * found.std_error <= found.mean <= 1.02 * auction < relaxed.bound


def test_a_thinned_grid_is_allowed_for():
    agents = [{"id": "a", "count": 3, "distribution": {"type": "normal", "mean": 100, "std": 2}}]
    problem = {"agents": agents, "constraints": [{"type": "uniform", "capacity": 2}]}
    thinned = design(problem | {"prices": {"step": 0.001}}).report
    listed = design(problem | {"prices": {"min": 93, "max": 103, "step": 0.01}}).report
    assert (
        thinned.expected_value.mean < listed.expected_value.mean <= thinned.tight_bound < thinned.upper_bound
    )
    assert listed.tight_ratio == 1
