"""A given order in which the high payers come late."""

import random
from functools import cache

import pytest

from mechanisms import design
from mechanisms.core.flats import explore_flats
from mechanisms.core.rules import binding_rules
from mechanisms.formats import planner
from mechanisms.policies.adaptive.planning import adaptive_policies
from mechanisms.policies.exact.given_order import best_by_flats
from mechanisms.relaxation.linear import solve_relaxation
from tests.mechanisms.policies import planned, playing
from tests.reference import optimum
from tests.reference.problems import SHAPES, random_problem, shape_name


def group(name, count, price, chance):
    return {
        "id": name,
        "count": count,
        "distribution": {"type": "demand", "prices": [price], "acceptance": [chance]},
    }


@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_the_program_over_flats_equals_brute_force(shape):
    for seed in range(4):
        problem = random_problem(seed, *shape, size=8) | {"order": "given", "policy": "auto"}
        instance, best = playing.instance_of(problem), optimum.best_value(problem)
        flats = explore_flats(instance, rules := binding_rules(instance), 1e9)
        policy, value = best_by_flats(instance, flats)
        assert (value, planned.walked_value(problem, policy)) == pytest.approx((best, best))
        (tabulated,) = adaptive_policies(instance, rules, solve_relaxation(instance), 0, flats.automaton())
        assert planned.walked_value(problem, tabulated) == pytest.approx(best, rel=1e-6)


def best_over_partitions(buyers, edges, sites):
    """A state names each site's component by its lowest site."""

    @cache
    def value(at, component):
        if at == len(buyers):
            return 0.0
        low, high = sorted(component[end] for end in edges[at])
        passing, (price, chance) = value(at + 1, component), buyers[at]
        if low == high:
            return passing
        joined = value(at + 1, tuple(low if each == high else each for each in component))
        return passing + chance * max(0.0, price + joined - passing)

    return value(0, tuple(range(sites)))


@pytest.mark.parametrize("seed", range(2))
def test_forty_links_among_eight_sites_get_the_optimum_whatever_the_seed(seed):
    rng, buyers = random.Random(seed), [(60, 0.85)] * 22 + [(900, 0.05)] * 18
    edges = [rng.sample(range(8), 2) for _ in buyers]
    problem = {
        "agents": [group(f"a{at}", 1, *buyer) for at, buyer in enumerate(buyers)],
        "constraints": [{"type": "graphic", "edges": {f"a{at}": ends for at, ends in enumerate(edges)}}],
    }
    report = design(problem | {"order": "given", "seed": seed}).report
    assert (report.policy, report.expected_value.mean) == (
        "exact",
        pytest.approx(best_over_partitions(buyers, edges, 8)),
    )


@pytest.mark.parametrize(("crowd", "seats", "late"), [(60_000, 40, 12), (9000, 3000, 25)])
def test_a_long_queue_keeps_seats_for_its_last_buyers(crowd, seats, late, monkeypatch):
    monkeypatch.setattr(planner, "REPORTING", 2e8)
    # A late buyer is so likely and so rich that it pays to keep a seat for each. The crowd fills the rest.
    agents = [group("crowd", crowd, 50, 0.7), group("late", late, 3000, 0.95)]
    report = design({"agents": agents, "order": "given", "constraints": [planned.capacity(seats)]}).report
    best = (seats - late) * 50 + late * 3000 * 0.95
    assert report.policy == "adaptive"
    assert report.expected_value.mean == pytest.approx(best, rel=0.003)


def test_a_matroid_that_never_binds_is_no_rule():
    problem = random_problem(0, size=16)
    names = [agent["id"] for agent in problem["agents"] if agent.pop("count", 1)]
    vectors = {name: [base**power for power in range(len(names))] for base, name in enumerate(names, 1)}
    assert (
        binding_rules(
            playing.instance_of(problem | {"constraints": [{"type": "linear", "vectors": vectors}]})
        )
        == []
    )
    vectors[names[1]] = vectors[names[0]]
    for agent in problem["agents"][:2]:
        agent |= {"cost": 0, "prices": {}}
    (rule,) = binding_rules(
        playing.instance_of(problem | {"constraints": [{"type": "linear", "vectors": vectors}]})
    )
    assert rule.members.tolist() == [0, 1]
