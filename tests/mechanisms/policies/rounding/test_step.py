"""The paper's one-step inequality and loss lemmas, by exact enumeration of a step's chance moves."""

import math
import random
from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare

from mechanisms.core.state import ACCEPTED, WAITING
from mechanisms.policies.rounding import step as rounding_step
from tests.mechanisms.policies.playing import rounding_of
from tests.mechanisms.policies.rounding.stepping import (
    State,
    assert_each_matroid_takes_little,
    assert_each_offer_loses_little,
    assert_loss_is_within_k_gains,
    assert_supports_cover_x,
    assert_x_falls_to_the_least_that_each_update_leaves_alone,
)
from tests.reference import literal
from tests.reference.problems import SHAPES, random_problem, shape_name


@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_every_step_of_a_run_keeps_the_proof(shape):
    rng, checked = random.Random(0), 0
    for seed in range(4):
        problem = random_problem(seed, *shape, size=8)
        state, k = State(rounding_of(problem)), literal.k(problem)
        while state.approached.any():
            assert_supports_cover_x(problem, state)
            successors = list(state.successors())
            assert_loss_is_within_k_gains(state, successors, k)
            assert_each_offer_loses_little(state, successors, k)
            assert_each_matroid_takes_little(state)
            assert_x_falls_to_the_least_that_each_update_leaves_alone(state)
            _, state = rng.choice(successors)
            checked += 1
    assert checked >= 4


def coin_flips(values, constraints):
    """Agents who pay their value half of the time."""
    agents = [
        {
            "id": f"a{at}",
            "distribution": {"type": "discrete", "values": [0, value], "probabilities": [0.5, 0.5]},
        }
        for at, value in enumerate(values)
    ]
    return {"agents": agents, "constraints": constraints, "policy": "rounding"}


def first_of_the_circuit(matroid, state, held, shared, entering, element, room):
    """For a uniform matroid: always feasible, but every entering element evicts the same one."""
    return 0 if len(held) == matroid.limits[0] else -1


@pytest.mark.parametrize("matroids", [1, 2])
@pytest.mark.parametrize(
    "check",
    [
        assert_loss_is_within_k_gains,
        assert_each_offer_loses_little,
        lambda state, successors, k: assert_each_matroid_takes_little(state),
    ],
    ids=["inequality", "offer", "matroid"],
)
def test_a_non_injective_exchange_map_fails(check, matroids, monkeypatch):
    problem = coin_flips([100] + [1] * 11, [{"type": "uniform", "capacity": 6}] * matroids)
    state, k = State(rounding_of(problem)), literal.k(problem)
    for name in ("update", "_evict"):
        monkeypatch.setattr(rounding_step, name, getattr(rounding_step, name).py_func)
    check(state, list(state.successors()), k)

    monkeypatch.setattr(rounding_step, "displaced", first_of_the_circuit)
    successors = list(state.successors())
    for _, after in successors:
        assert_supports_cover_x(problem, after)  # feasibility alone cannot tell
    with pytest.raises(AssertionError, match=r"inequality fails|too much"):
        check(state, successors, k)


def wrong_update(combine, trims_between):
    def update(system, supports, run, status, member):
        links, before = range(*system.link_start[member : member + 2]), run.scale.copy()
        shares = np.ones(len(before))
        for link, guide in zip(links, run.guides, strict=False):
            if status[member] == ACCEPTED or system.links[link, 0] >= system.inner_count:
                rounding_step._evict(system, supports, run, status, *system.links[link], guide)
                shares, run.kept[:] = combine(shares, run.kept), 1
                run.scale[:] = before * shares if trims_between else before
        run.scale[:] = before * shares
        run.scale[member] = 0

    return update


def check_two_matroids():
    for seed in range(8):
        state = State(rounding_of(random_problem(seed, ["uniform", "graphic"], size=12)))
        assert_x_falls_to_the_least_that_each_update_leaves_alone(state)


@pytest.mark.parametrize(
    ("combine", "trims_between", "fault"),
    [(np.minimum, True, "saw another's trimming"), (np.multiply, False, "not the least")],
    ids=["trimming between updates", "a product for the minimum"],
)
def test_a_wrong_way_to_combine_the_updates_fails(combine, trims_between, fault, monkeypatch):
    check_two_matroids()
    monkeypatch.setattr(rounding_step, "update", wrong_update(np.minimum, trims_between=False))
    check_two_matroids()  # so the fault below is not one of this rewriting
    monkeypatch.setattr(rounding_step, "update", wrong_update(combine, trims_between))
    with pytest.raises(AssertionError, match=fault):
        check_two_matroids()


@pytest.fixture(scope="module")
def mid_run():
    """A state after one sale, in which x has shrunk unevenly and sets have lost members."""
    for seed in range(50):
        start = State(rounding_of(random_problem(seed, ["uniform", "graphic"], size=12)))
        for _, state in start.successors():
            if len(set(state.run.scale)) > 3:
                return state
    raise AssertionError("no such state")


def assert_drawn_with(chances, drawn):
    counts = Counter(drawn)
    assert len(chances) > 3 and set(counts) <= set(chances)
    expected = [chance * len(drawn) for chance in chances.values()]
    assert chisquare([counts[key] for key in chances], expected).pvalue > 1e-4


# Sessions differ in the seed, and a session's steps in the counter.
DRAWS = pytest.mark.parametrize(
    "draws",
    [[(seed, 2) for seed in range(3000)], [(7, step) for step in range(3000)]],
    ids=["seeds", "steps"],
)


@DRAWS
def test_probes_are_drawn_in_proportion_to_x(mid_run, draws):
    x, point = mid_run.point.x, mid_run.policy.point
    drawn = [rounding_step.draw_probe(point, mid_run.run.scale, *draw) for draw in draws]
    assert_drawn_with({entry: x[entry] / x.sum() for entry in np.flatnonzero(x).tolist()}, drawn)
    assert rounding_step.draw_probe(point, 0 * mid_run.run.scale, *draws[0]) == -1


@DRAWS
def test_guides_are_drawn_by_weight_and_independently(mid_run, draws):
    def chances(member):
        choices = [mid_run.guides(matroid, member).items() for matroid, _ in mid_run.links(member)]
        return {tuple(dict(each)): math.prod(dict(each).values()) for each in product(*choices)}

    member = max(np.flatnonzero(mid_run.approached).tolist(), key=lambda member: len(chances(member)))
    assert len(mid_run.links(member)) == 2
    drawn = []
    for draw in draws:
        rounding_step.draw_guides(mid_run.system, mid_run.supports, mid_run.run, member, *draw)
        drawn.append(tuple(mid_run.run.guides.tolist()))
    assert_drawn_with(chances(member), drawn)


@pytest.mark.parametrize("shape", SHAPES[-4:], ids=shape_name)
def test_a_live_step_is_one_of_the_enumerated_ones(shape):
    for seed in range(3):
        state = State(rounding_of(random_problem(seed, *shape, size=8)))
        possible = {(*after.status, *after.run.scale) for _, after in state.successors()}
        for member, outcome, _ in state.outcomes():
            run, status = state.answered(member, WAITING)
            run.guides[:] = 0
            rounding_step.advance(
                state.system, state.supports, run, status, member, outcome == ACCEPTED, seed, 1
            )
            assert (*status, *run.scale) in possible
