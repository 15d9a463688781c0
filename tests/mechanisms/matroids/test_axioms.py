"""A user's constraint that is no matroid is found out, and the design's figures stay true."""

import random
from itertools import combinations

import numpy as np
import pytest

from mechanisms import CustomConstraint, ProblemError, design, parse_problem
from mechanisms.designer import design_with_effort
from mechanisms.matroids.axioms import find_violation
from mechanisms.matroids.custom import Custom


def violation_of(test, size):
    return find_violation(Custom(np.arange(size), [str(at) for at in range(size)], "mine", test))


def shows_a_fault(test, violation):
    smaller, larger = frozenset(violation.smaller), frozenset(violation.larger)
    if violation.is_of_subsets:
        return test(larger) and not test(smaller)
    grows = any(test(smaller | {each}) for each in larger - smaller)
    return test(larger) and test(smaller) and len(smaller) < len(larger) and not grows


def test_on_a_few_members_it_agrees_with_the_definition():
    sets, verdicts = [frozenset(each) for n in range(6) for each in combinations("01234", n)], set()
    for seed in range(300):
        draw = random.Random(seed)
        tops = draw.sample(sets, draw.randint(1, 4))
        allowed = {each for each in sets if any(each <= top for top in tops)}
        allowed -= {draw.choice(sets[1:])} if seed % 3 == 0 else set()
        is_matroid = all(part in allowed for each in allowed for part in sets if part < each) and all(
            any(small | {each} in allowed for each in large - small)
            for small in allowed
            for large in allowed
            if len(small) < len(large)
        )
        found = violation_of(allowed.__contains__, 5)
        assert (found is None) if is_matroid else shows_a_fault(allowed.__contains__, found)
        verdicts.add(is_matroid)
    assert verdicts == {True, False}


@pytest.mark.parametrize("size", [13, 300])
@pytest.mark.parametrize(
    "test",
    [
        lambda ids: "7" not in ids or len(ids) == 1,
        lambda ids: sum(1 + int(each) % 3 for each in ids) <= 9,
        lambda ids: "3" not in ids or "4" in ids,
        lambda ids: not {"1", "2"} <= ids and not {"2", "3"} <= ids,
    ],
    ids=["alone", "knapsack", "needs another", "conflicts"],
)
def test_among_many_the_usual_faults_are_found(test, size):
    assert shows_a_fault(test, violation_of(test, size))


def test_a_large_matroid_passes_in_a_bounded_number_of_calls():
    calls = []

    def one_of_each_kind(ids):
        calls.append(None)
        return len({int(each) % 20 for each in ids}) == len(ids)

    assert violation_of(one_of_each_kind, 300) is None
    assert len(calls) < 20_000


def alone(ids):
    return "big" not in ids or len(ids) == 1


@pytest.mark.parametrize(
    "fields",
    [{}, {"order": "given"}, {"rounds": 2}, {"rounds": 1, "hold": False}, {"policy": "fixed_prices"}],
    ids=str,
)
@pytest.mark.parametrize("side", ["constraints", "offer_constraints"])
def test_the_design_says_so_and_its_bounds_hold(side, fields):
    agents = [
        {"id": name, "distribution": {"type": "samples", "values": [value]}}
        for name, value in (("big", 12), ("a", 10), ("b", 10), ("c", 10))
    ]
    problem = {"agents": agents, side: [CustomConstraint(independent=alone, name="van")], **fields}
    mechanism = design_with_effort(parse_problem(problem), 0.02)
    report, session = mechanism.report, mechanism.session(0)
    assert 30 <= report.tight_bound <= report.upper_bound == pytest.approx(42)
    assert report.guarantee is report.guarantee_basis is report.benchmarks.optimal_auction is None
    assert "'van' is not a matroid: it allows {'big'} and the larger {'a', 'b'}" in report.notes[0]
    while session.offers:
        session.respond("accepted", session.offers[0].step)
    assert alone({each.member for each in session.allocation()})
    assert session.value == pytest.approx(report.expected_value.mean)


def test_rounding_is_refused_since_it_could_not_keep_to_the_constraint():
    agents = [{"id": name, "distribution": {"type": "samples", "values": [1]}} for name in ("big", "a", "b")]
    with pytest.raises(ProblemError, match="'van' is not one; use auto"):
        design(
            {
                "agents": agents,
                "constraints": [CustomConstraint(independent=alone, name="van")],
                "policy": "rounding",
            }
        )
