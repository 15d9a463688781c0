"""The upper bound is never below the optimum, at any spread of weights and chances."""

import random

import pytest

from mechanisms import parse_problem
from mechanisms.relaxation.relax import relax
from tests.reference import probed


def spread_out(seed, objective):
    rng, names = random.Random(seed), [f"e{at}" for at in range(5)]

    def weight():
        return 10 ** rng.uniform(-4, 11)

    def chance():
        return rng.choice([0, 1, rng.random(), rng.random(), 10 ** -rng.uniform(3, 13)])

    objectives = {
        "linear": {},
        "coverage": {
            "covers": {name: rng.sample("wxyz", rng.randint(1, 2)) for name in names} | {"e0": list("wxyz")},
            "weights": {item: weight() for item in "wxyz"},
        },
        "facility_location": {"benefits": {name: {rng.choice("xyz"): weight()} for name in names}},
        "capped": {
            "groups": [{"members": names[:3], "cap": weight()}, {"members": names[3:], "cap": weight()}]
        },
    }
    weighed = objective in ("linear", "capped")
    return {
        "kind": "probing",
        "elements": [
            {"id": name, "probability": chance()} | ({"weight": weight()} if weighed else {})
            for name in names
        ],
        "inner": [{"type": "uniform", "capacity": rng.randint(1, 5)}],
        "outer": [{"type": "uniform", "capacity": rng.randint(2, 5)}],
        "objective": {"type": objective, **objectives[objective]},
    }


def bound_of(problem):
    return relax(parse_problem(problem).reduce(), 0).bound


@pytest.mark.parametrize("objective", ["linear", "coverage", "facility_location", "capped"])
def test_the_bound_holds_and_stays_useful(objective):
    for seed in range(12):
        problem = spread_out(seed, objective)
        best = probed.policy_value(problem)
        assert best * (1 - 1e-9) <= bound_of(problem) <= 5 * best, seed


@pytest.mark.parametrize(("chance", "optimum"), [(0, 0.004), (1e-10, 1.004)])
def test_a_huge_weight_that_is_hardly_ever_earned_hides_no_other(chance, optimum):
    elements = [{"id": "small", "probability": 0.4}, {"id": "huge", "probability": chance}]
    objective = {"type": "coverage", "covers": {"small": [1], "huge": [2]}, "weights": {1: 0.01, 2: 1e10}}
    assert bound_of({"kind": "probing", "elements": elements, "objective": objective}) == pytest.approx(
        optimum
    )
