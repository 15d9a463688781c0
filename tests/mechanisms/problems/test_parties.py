"""Agents who take several units, against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from mechanisms import Mechanism, ProblemError, design, parse_problem, read_customers
from mechanisms.bounds.hindsight import hindsight_bound
from mechanisms.core.remainder import OpenOffer, remainder
from mechanisms.designer import design_with_effort
from mechanisms.relaxation.filling import solve_greedily
from mechanisms.relaxation.relax import relax
from mechanisms.search import PolicySearch
from tests.reference.parties import best_value, fits

WAYS = {
    "free": {},
    "given": {"order": "given"},
    "held": {"rounds": 2},
    "first come": {"rounds": 2, "hold": False},
    "buying": {"side": "buy"},
    "arrival": {"order": "arrival"},
}


def discrete(values, probabilities):
    return {"type": "discrete", "values": values, "probabilities": probabilities}


def uniform(capacity):
    return [{"type": "uniform", "capacity": capacity}]


def random_problem(seed, way="free"):
    """Seeds take turns at one capacity, nested ones, and crossing ones with a limit on offers."""
    rng, agents = np.random.default_rng(seed), []
    for at, quantity in enumerate([1, 2, *rng.integers(1, 5, 2 if "rounds" in WAYS[way] else 3).tolist()]):
        chance, values = rng.integers(2, 9).item() / 10, sorted(rng.choice(range(20, 99), 2, False).tolist())
        agent = {"id": f"a{at}", "quantity": quantity, "distribution": discrete(values, [chance, 1 - chance])}
        agent |= {"worth": 110} if way == "buying" else {"cost": rng.integers(10).item()}
        agents.append(agent | ({"arrivals": rng.uniform(0.5, 3)} if way == "arrival" else {}))
    ids, total = [agent["id"] for agent in agents], rng.integers(4, 7).item()
    problem = {"agents": agents, "constraints": uniform(total), **WAYS[way]}
    if seed % 3 == 1:
        groups = [{"members": ids, "capacity": total}, {"members": ids[:3], "capacity": 3}]
        problem["constraints"] = [{"type": "laminar", "groups": groups}]
    elif seed % 3 == 2:
        problem["constraints"] = [uniform(4)[0] | {"members": each} for each in (ids[:3], ids[1:])]
        problem["offer_constraints"] = [] if way == "arrival" else uniform(3)
    return problem


def searched(problem):
    reduction = parse_problem(problem).reduce()
    return PolicySearch(reduction, relax(reduction, 0), 0, 0.1)


def crowd(scale=1, **fields):
    demand = discrete([40, 70, 120], [0.5, 0.3, 0.2])
    many = {"arrivals" if fields.get("order") == "arrival" else "count": 90}
    agents = [{"id": f"of {n}", "quantity": n * scale, "distribution": demand, **many} for n in (1, 2, 5)]
    return {"agents": agents, "constraints": uniform(200 * scale), **fields}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("way", WAYS)
def test_small_problems_get_the_optimum_and_true_bounds(way, seed):
    problem = random_problem(seed, way)
    best, mechanism = best_value(problem), design_with_effort(parse_problem(problem), 0.02)
    report, value = mechanism.report, mechanism.report.expected_value
    assert value.mean == pytest.approx(best, abs=4 * value.std_error + (1e-3 * best if value.runs else 1e-9))
    assert report.upper_bound >= report.tight_bound >= best * (1 - 1e-7)
    assert report.guarantee is report.benchmarks.optimal_auction is report.benchmarks.rounding is None
    fixed = report.benchmarks.fixed_prices
    assert fixed.mean - 4 * fixed.std_error <= best * (1 + 1e-9)
    simulated = Mechanism.from_json(mechanism.to_json()).simulate(4000)
    assert simulated.mean == pytest.approx(best, abs=4 * simulated.std_error + 1e-3 * best)
    assert all(20 <= each.mean_price < 99 for each in simulated.members if each.served)


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_hold_without_the_exact_program(seed):
    search = searched(problem := random_problem(seed))
    hindsight = hindsight_bound(search.instance, search.solution, 2e7, 0)
    assert min(search.bound, hindsight.mean + 3 * hindsight.std_error) >= best_value(problem) * (1 - 1e-9)
    search = searched(problem := random_problem(seed, "arrival"))
    search.planner.effort = 1
    assert 1 - 1e-7 <= search.planner.bound(search.solution) / best_value(problem) < 1.01


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_the_greedy_relaxation_agrees_with_the_program(seed):
    search = searched(random_problem(seed))
    greedy = solve_greedily(search.instance, search.instance.inner[0])
    assert greedy.value == pytest.approx(search.solution.value)
    assert dict(greedy.capacity_values) == pytest.approx(dict(search.solution.capacity_values), abs=1e-4)


@pytest.mark.parametrize("way", ["free", "given", "held", "first come"])
def test_the_policies_for_large_problems_come_near_the_optimum(way):
    search = searched(problem := random_problem(3, way))
    found = search.best_of(search.planner.candidates(search.solution))[1]
    assert 0.95 * best_value(problem) <= found.mean <= best_value(problem) + 4 * found.std_error + 1e-6


@pytest.mark.parametrize("order", ["free", "given", "arrival"])
def test_a_capacity_in_levels_prices_a_party_by_its_units(order):
    values = []
    for scale in (1, 1000):
        search = searched(crowd(scale, order=order))
        values.append(search.best_of(search.planner.candidates(search.solution))[1].mean / scale)
    assert values[1] == pytest.approx(values[0], rel=0.01)


@pytest.mark.parametrize("fields", [{}, {"order": "arrival"}, {"rounds": 3}])
def test_couples_learn_as_singles_do_with_half_the_stock(fields):
    answers = {"type": "responses", "prices": [40, 70, 120], "offered": [12] * 3, "accepted": [9, 6, 2]}
    many, figures = {"arrivals" if "order" in fields else "count": 30}, []
    for units in (1, 2):
        agents = [{"id": "a", "quantity": units, "cost": 5, "distribution": answers, **many}]
        problem = {"agents": agents, "constraints": uniform(8 * units), "learn": True, **fields}
        report = design_with_effort(parse_problem(problem), 0.1).report
        figures.append(np.array([report.expected_value.mean, report.forecast.mean]) / units)
    assert figures[1] == pytest.approx(figures[0], rel=0.04)


@pytest.mark.parametrize("policy", ["single_price", "fixed_prices"])
def test_fixed_prices_earn_on_every_unit(policy):
    agents = [{"id": "a", "quantity": 3, "cost": 10, "distribution": discrete([50, 60], [0.5, 0.5])}]
    report = design({"agents": agents, "constraints": uniform(4), "policy": policy}).report
    assert report.expected_value.mean == pytest.approx(3 * 40)


def test_a_visitor_with_a_scale_meets_the_cost_of_one_unit():
    agents = [{"id": "a", "quantity": 3, "arrivals": 9, "distribution": discrete([40, 70], [0.5, 0.5])}]
    mechanism = design({"order": "arrival", "agents": agents, "constraints": uniform(7)})
    for elapsed, price in ((0, 70), (0.99, 40)):
        for scale in (None, 1):
            assert mechanism.session(0).quote("a", elapsed=elapsed, scale=scale).price == price


def test_a_remainder_takes_whole_parties_from_the_stock():
    problem = random_problem(0) | {"constraints": uniform(6)}
    instance, sold = parse_problem(problem).reduce().instance, np.array([0, 1, 0, 0, 0])
    rest = searched(problem).reduction._replace(instance=remainder(instance, sold, sold, [], None), curves=())
    others = {"agents": [each for each in problem["agents"] if each["id"] != "a1"], "constraints": uniform(4)}
    assert PolicySearch(rest, relax(rest, 0), 0).best("auto").exact_value == pytest.approx(best_value(others))
    waiting = remainder(replace(instance, rounds=2), 0 * sold, 0 * sold, [OpenOffer(1, 50.0, 0.5)], 1)
    assert waiting.menus.weight[-1] == 2 * (50 - problem["agents"][1]["cost"])


def test_the_tracker_names_all_who_stop_fitting():
    problem = random_problem(1)
    (matroid,) = parse_problem(problem).reduce().instance.inner
    members = matroid.members.tolist()
    for first in (at for at in range(5) if fits(problem, [members[at]])):
        suspects = set((tracker := matroid.tracker()).add(first))
        for other, member in enumerate(members):
            assert tracker.fits(other) == fits(problem, [members[first], member])
            assert tracker.fits(other) or other in suspects or not fits(problem, [member])


def test_one_more_unit_is_worth_the_party_that_it_lets_in():
    agents = [{"id": "a", "quantity": 3, "distribution": discrete([50], [1])}]
    mechanism = design({"agents": agents, "constraints": uniform(2)})
    assert mechanism.report.notes == [
        "'a' can never get an offer: its quantity is too large to fit a capacity."
    ]
    assert mechanism.report.upper_bound == 0
    assert mechanism.unit_gains()[0].gain.mean == pytest.approx(150)


@pytest.mark.parametrize("quantity", [0, -1, 1.5, "2", True, None, 10**7])
def test_a_quantity_is_a_positive_whole_number(quantity):
    with pytest.raises(ProblemError, match="/agents/0/quantity"):
        parse_problem({"agents": [{"id": "a", "quantity": quantity, "distribution": discrete([5], [1])}]})


def test_only_capacities_can_count_a_party():
    problem = random_problem(0)
    edges = [{"type": "graphic", "edges": {each["id"]: [0, each["id"]] for each in problem["agents"]}}]
    with pytest.raises(ProblemError, match=r"/agents/1/quantity.*graphic constraint at /constraints/0"):
        parse_problem(problem | {"constraints": edges})
    with pytest.raises(ProblemError, match=r"/policy.*quantity"):
        parse_problem(problem | {"policy": "rounding"})
    for way in ({}, {"order": "given"}):
        found = searched(problem | way | {"offer_constraints": edges}).best("auto")
        assert found.exact_value == pytest.approx(best_value(problem | way))


def test_a_list_of_customers_brings_quantities():
    found = read_customers(b"id,seats\na,2\nb,\na,2\n", id="id", distributions=["m"], quantity="seats")
    assert [agent["quantity"] for agent in found.agents] == [2, 1]
    assert any("'seats'" in warning for warning in found.warnings)
    for rows, fault in (("a,2.5", "whole number"), ("a,0", "whole number"), ("a,2\na,3", "quantity")):
        with pytest.raises(ProblemError, match=fault):
            read_customers(f"id,seats\n{rows}\n".encode(), id="id", distributions=["m"], quantity="seats")
