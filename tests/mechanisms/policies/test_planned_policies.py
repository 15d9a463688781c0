"""The diagram, ordered and lookahead policies in play."""

import random

import numpy as np
import pytest

from benchmarks.problems import pricing
from mechanisms.core.rules import binding_rules
from mechanisms.core.state import is_open, record
from mechanisms.matroids.exchange import workspace
from mechanisms.policies.lookahead.planning import lookahead_policy
from mechanisms.policies.lookahead.policy import Lookahead
from mechanisms.policies.lookahead.thresholds import add_thresholds, by_circuits
from mechanisms.relaxation.linear import solve_relaxation
from mechanisms.simulation.runs import Sample, play_runs, summarise
from tests.mechanisms.policies import planned, playing
from tests.mechanisms.policies.planned import (
    adaptive_of,
    buyers,
    capacity,
    entry_of,
    lookahead_of,
    walked_value,
)
from tests.mechanisms.policies.playing import start_session
from tests.reference import literal, optimum
from tests.reference.problems import SHAPES, TYPES, random_problem, shape_name

BUILDERS = {
    "diagram": lambda problem: entry_of(problem, "exact").policy,
    "given order": lambda problem: entry_of(problem | {"order": "given"}, "exact").policy,
    "adaptive": adaptive_of,
    "lookahead": lambda problem: lookahead_of(problem, scenarios=16),
    "long plans": lambda problem: lookahead_of(problem, pace=2, scenarios=16),
}
builders = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)


@builders
@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_every_outcome_is_safe_and_simulation_and_saving_change_nothing(shape, build):
    problem = random_problem(2, *shape, size=7)
    policy = build(problem)
    playing.assert_every_outcome_is_safe(problem, policy, 0)
    planned.assert_it_plays_by_the_rules(problem, policy)


@builders
@pytest.mark.parametrize("shape", [(("graphic",), ()), (("uniform",), ("transversal",))], ids=shape_name)
def test_the_smoothed_figure_has_the_mean_of_the_enumerated_value(shape, build):
    problem = random_problem(3, *shape, size=7)
    policy = build(problem)
    smoothed, truth = (
        summarise(Sample(play_runs(policy, 1500, seed=0).smoothed)),
        walked_value(problem, policy),
    )
    assert truth > 0
    assert smoothed.mean == pytest.approx(truth, abs=4 * smoothed.std_error + 1e-9)


@pytest.mark.parametrize("side", ["constraints", "offer_constraints"])
def test_a_large_capacity_is_tabulated_in_strides(side):
    problem = {"agents": [buyers("a", 200, 4, 6, 9), buyers("b", 150, 5, 8)], side: [capacity(170)]}
    if side == "offer_constraints":
        problem["constraints"] = [capacity(131)]
    problem["agents"].append(buyers("c", 700, 1, 3))
    policy = adaptive_of(problem)
    assert policy.plan.tables.stride.max() > 1
    playing.assert_simulation_is_the_live_sessions(problem, policy, runs=1, seed=0)
    assert literal.feasible(problem, *planned.assert_it_survives_saving_at_every_step(policy, 0))


def test_coupled_blocks_play_by_the_rules():
    problem = random_problem(4, ("partition", "partition", "laminar"), ("partition",), size=60)
    policy = adaptive_of(problem)
    assert np.diff(policy.plan.tables.link_start).max() > 1
    planned.assert_it_plays_by_the_rules(problem, policy)


@builders
def test_a_sale_raises_the_next_price(build):
    policy = build({"agents": [buyers("a", 8, *range(1, 41))], "constraints": [capacity(3)]})
    prices = {}
    for outcome in ("accepted", "rejected"):
        session = start_session(policy, 0)
        session.respond(outcome)
        session.respond(outcome)
        while session.offer.step < 5:
            session.respond("rejected")
        prices[outcome] = session.offer.price
    assert prices["accepted"] > prices["rejected"]


@pytest.mark.parametrize("shape", [*SHAPES[:6], *SHAPES[17:20]], ids=shape_name)
def test_each_policy_that_auto_tries_comes_near_the_optimum(shape):
    problem = random_problem(4, *shape, size=13)
    best, instance = entry_of(problem, "exact").exact_value, playing.instance_of(problem)
    assert 0.96 * best <= walked_value(problem, adaptive_of(problem)) <= best + 1e-9
    lookahead = lookahead_policy(instance, binding_rules(instance), solve_relaxation(instance), 0)
    if shape == (("partition",) * 3, ()):
        assert lookahead is None  # crossing capacities are left to the tables
    else:
        assert 0.95 * best <= walked_value(problem, lookahead) <= best + 1e-9


@pytest.mark.parametrize("side", ["constraints", "offer_constraints"])
@pytest.mark.parametrize("kind", TYPES)
def test_a_threshold_is_what_the_others_lose(kind, side):
    positive = 0
    for seed in range(4):
        problem = random_problem(seed, *(((kind,), ()) if side == "constraints" else ((), (kind,))), size=8)
        policy = lookahead_of(problem, scenarios=3)
        for index in range(len(policy.instance.matroids)):  # a partition becomes one a group
            positive += _compare_thresholds(problem, side, policy, index, random.Random(seed))
    assert positive


def _compare_thresholds(problem, side, policy, index, rng):
    """After each of some random answers. Returns how many thresholds were above zero."""
    instance, allowed = policy.instance, optimum.allowed_sets(problem, side)
    (play, _, scratch), scope = policy.fresh(), instance.matroids[index].members
    first = sum(len(matroid.members) for matroid in instance.matroids[:index])
    own = [part[:, first : first + len(scope)] for part in policy.scenarios]
    waiting, taken, positive = [instance.ids[member] for member in scope], frozenset(), 0
    while waiting := [name for name in waiting if allowed(taken | {name})]:
        found, is_open = np.zeros((instance.size, 3)), np.isin(instance.ids, waiting)
        add_thresholds(instance.world.system, policy.scenarios, play, index, is_open, scratch, found)
        for scenario, (elements, worths) in enumerate(zip(*own, strict=True)):
            worth = dict(zip((instance.ids[member] for member in scope[elements]), worths, strict=True))
            totals = {
                each: sum(map(worth.get, each)) for each in literal.subsets(waiting) if allowed(taken | each)
            }
            for name in waiting:
                without = max(total for each, total in totals.items() if name not in each)
                beside = max(total for each, total in totals.items() if name in each) - worth[name]
                assert found[instance.index_of[name], scenario] == pytest.approx(without - beside, abs=1e-9)
        positive += np.count_nonzero(found)
        name, accepted = waiting.pop(rng.randrange(len(waiting))), rng.random() < 0.5
        record(instance.world, play, instance.index_of[name], accepted)
        if accepted or side == "offer_constraints":
            taken |= {name}
    return positive


@pytest.mark.parametrize("family", ["graphic", "transversal"])
def test_a_types_own_thresholds_are_those_of_its_circuits(family):
    policy, rng = lookahead_of(pricing(family, 80), scenarios=4), random.Random(0)
    instance, (state, _, scratch) = policy.instance, policy.fresh()
    (matroid,), tabled = instance.matroids, policy.fresh()[2]._replace(room=workspace(instance.matroids, 80))
    assert matroid.members.tolist() == list(range(80))
    taken = 0
    while (waiting := np.array([is_open(instance.world, state, each) for each in range(80)])).sum() > 1:
        found = np.zeros((80, 4))
        add_thresholds(instance.world.system, policy.scenarios, state, 0, waiting, scratch, found)
        for scenario, (elements, worths) in enumerate(zip(*policy.scenarios, strict=True)):
            kept, count = waiting[elements], int(waiting.sum())
            tabled.element[:count], tabled.worth[:count] = elements[kept], worths[kept]
            by_circuits(matroid.packed, state.contracted.copy(), tabled, count, taken)
            assert found[elements[kept], scenario].tolist() == tabled.threshold[:count].tolist()
        member, accepted = int(rng.choice(np.flatnonzero(waiting))), rng.random() < 0.4
        record(instance.world, state, member, accepted)
        tabled.held[taken], taken = member, taken + accepted
    assert taken > 10


def test_prices_react_in_a_graph_of_thousands():
    instance = playing.instance_of(pricing("graphic", 5000, prices=2))
    assert lookahead_policy(instance, binding_rules(instance), solve_relaxation(instance), 0) is not None


@pytest.mark.parametrize("pace", [40, 3])
@pytest.mark.parametrize("kind", ["graphic", "transversal", "linear"])
def test_a_lookahead_keeps_a_given_order_and_comes_near_its_optimum(kind, pace):
    problem = random_problem(4, (kind,), size=13) | {"order": "given", "policy": "auto"}
    free = lookahead_of(problem)
    policy = Lookahead(free.instance, free.scenarios, pace, in_order=True)
    planned.assert_it_plays_by_the_rules(problem, policy)
    for refused_every in (2, 3, 13):
        session = start_session(policy, 0)
        while session.offer:
            session.respond("accepted" if session.offer.step % refused_every == 0 else "rejected")
        places = [policy.instance.index_of[answer.member] for answer in session.history]
        assert len(places) > 1 and places == sorted(places)
    best = entry_of(problem, "exact").exact_value
    assert (0.97 if pace == 40 else 0.9) * best <= walked_value(problem, policy) <= best + 1e-9
