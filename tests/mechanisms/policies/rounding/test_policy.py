"""Whole runs of the rounding policy."""

import pytest

from mechanisms.simulation.runs import Sample, play_runs, summarise
from tests.mechanisms.policies import playing
from tests.reference import literal
from tests.reference.problems import SHAPES, random_problem, shape_name

pytestmark = pytest.mark.parametrize("shape", SHAPES, ids=shape_name)


def test_no_outcomes_lead_to_an_infeasible_or_second_offer(shape):
    sequences = 0
    for seed in range(4):
        problem = random_problem(seed, *shape)
        sequences += playing.assert_every_outcome_is_safe(problem, playing.rounding_of(problem), seed)
    assert sequences > 4


def test_simulated_runs_are_live_sessions(shape):
    problem = random_problem(0, *shape, size=10)
    playing.assert_simulation_is_the_live_sessions(problem, playing.rounding_of(problem), runs=12, seed=5)


def test_the_value_lies_between_the_guarantee_and_the_bound(shape):
    problem = random_problem(1, *shape)
    tally, bound = play_runs(playing.rounding_of(problem), 2000, seed=0), literal.relaxation_value(problem)
    value, bias = summarise(Sample(tally.value)), summarise(Sample(tally.smoothed - tally.value))
    error = 4 * value.std_error + 1e-6
    assert bound / literal.k(problem) - error <= value.mean <= bound + error
    assert abs(bias.mean) <= 4 * bias.std_error + 1e-9
