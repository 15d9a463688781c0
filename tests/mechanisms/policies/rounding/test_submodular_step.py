"""The one-step inequalities for submodular objectives and for matchings, by exact enumeration."""

import random

import numpy as np
import pytest

from mechanisms import parse_problem
from mechanisms.core.state import ACCEPTED
from mechanisms.policies.rounding.policy import Rounding
from mechanisms.relaxation.relax import relax
from tests.mechanisms.policies.rounding import stepping
from tests.reference import literal, probed


def steps_of(problem):
    """Each state of one run, with its successors."""
    reduction, rng = parse_problem(problem).reduce(), random.Random(0)
    state = stepping.State(Rounding.of(reduction.instance, relax(reduction, 0).solution))
    assert state.approached.any()
    while state.approached.any():
        stepping.assert_supports_cover_x(probed.as_pricing(problem), state)
        successors = list(state.successors())
        yield state, successors
        _, state = rng.choice(successors)


def held_and_promised(value, state):
    """F(1_S), and z = F(1_S + p·x) − F(1_S)."""
    taken, ids = state.status == ACCEPTED, state.instance.ids
    held, whole = (
        probed.multilinear(value, dict(zip(ids, y, strict=True))) for y in (taken, taken + state.served)
    )
    return np.array([held, whole - held])


@pytest.mark.parametrize("kind", ["coverage", "facility_location", "capped", "custom"])
def test_a_step_loses_at_most_k_plus_one_times_its_gain(kind):
    for problem in (
        probed.random_probing(1, ["uniform"], [], kind),
        probed.random_probing(2, ["transversal", "partition"], ["graphic"], kind),
        probed.random_matching(3, kind, size=6),
    ):
        value, k = probed.set_function(problem), literal.k(probed.as_pricing(problem))
        for state, successors in steps_of(problem):
            after = sum(chance * held_and_promised(value, each) for chance, each in successors)
            gain, change = after - held_and_promised(value, state)
            assert 0 <= -change + stepping.SLACK <= (k + 1) * gain + 2 * stepping.SLACK


@pytest.mark.parametrize(("vertices", "size"), [(3, 3), (3, 6), (5, 5), (5, 9), (7, 10)])
def test_a_matching_step_on_odd_cycles_loses_at_most_four_times_its_gain(vertices, size):
    for seed in range(5):
        problem = probed.random_matching(seed, size=size, vertices=vertices)
        k = literal.k(probed.as_pricing(problem))
        assert k <= 4
        for state, successors in steps_of(problem):
            stepping.assert_loss_is_within_k_gains(state, successors, k)
            stepping.assert_each_offer_loses_little(state, successors, k)
            stepping.assert_each_matroid_takes_little(state)
