"""The relaxation against a brute-force linear program, and its two solvers against each other."""

import copy

import cvxpy
import numpy as np
import pytest

from mechanisms import SolverError, design
from mechanisms.matroids.laminar import merge
from mechanisms.relaxation import linear, program
from mechanisms.relaxation.filling import solve_greedily
from mechanisms.relaxation.linear import solve_relaxation
from tests.mechanisms.policies.playing import chance_of, instance_of
from tests.reference import literal
from tests.reference.problems import SHAPES, random_problem, shape_name

WITH_GREEDY = ["uniform", "laminar", "graphic"]


def assert_optimal(problem, instance, solution):
    """The value is the brute-force one, and the point earns it within every rank constraint."""
    assert solution.value == pytest.approx(literal.relaxation_value(problem), rel=1e-7, abs=1e-9)
    agents = literal.agents(problem)
    approached, served, earned = dict.fromkeys(agents, 0), dict.fromkeys(agents, 0), 0
    for member, offer, x in zip(*solution.point, strict=True):
        name, price = instance.ids[member], instance.menus.price[offer]
        sales = x * chance_of(problem, name, price)
        approached[name] += x
        served[name] += sales
        earned += sales * (price - agents[name].get("cost", 0))
    assert earned == pytest.approx(solution.value)
    assert (solution.point.x > 0).all() and max(approached.values()) <= 1 + 1e-9
    for side, usage in (("constraints", served), ("offer_constraints", approached)):
        for constraint in problem[side]:
            for subset, rank in literal.ranks(constraint, list(agents)).items():
                assert sum(usage[name] for name in subset) <= rank + 1e-7


@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_the_relaxation_is_the_brute_force_program(shape):
    for seed in range(5):
        problem = random_problem(seed, *shape, size=7)
        instance = instance_of(problem)
        assert_optimal(problem, instance, solve_relaxation(instance))
        assert instance.k == literal.k(problem)


@pytest.mark.parametrize("shape", SHAPES[3::3], ids=shape_name)
def test_generated_columns_reach_the_brute_force_optimum(shape, monkeypatch):
    monkeypatch.setattr(program, "_ALL_COLUMNS_UP_TO", 0)
    problem = random_problem(0, *shape, values=150)
    instance = instance_of(problem)
    assert np.diff(instance.menus.start).max() > program._FIRST_COLUMNS
    assert_optimal(problem, instance, program.Program(instance).solve())


def greedily(instance):
    return solve_greedily(instance, merge(instance.inner, instance.size))


@pytest.mark.parametrize("kind", [*WITH_GREEDY, "partition"])
def test_the_greedy_is_the_brute_force_program(kind):
    for seed in range(8):
        problem = random_problem(seed, [kind], size=7)
        instance = instance_of(problem)
        if len(instance.candidates):
            assert_optimal(problem, instance, greedily(instance))


def dual_surplus(instance, solution):
    """What the members could still gain at the dual prices, less what the point gains at them."""
    menus, costs = instance.menus, solution.inner_costs
    best = 0.0
    for member in instance.candidates:
        menu = slice(*menus.start[menus.of[member] : menus.of[member] + 2])
        best += max(0, (menus.chance[menu] * (menus.weight[menu] - costs[member])).max())
    return best - (solution.value - costs @ solution.point.served(instance))


def assert_solvers_agree(instance):
    greedy, solved = greedily(instance), program.Program(instance).solve()
    assert greedy.value == pytest.approx(solved.value, rel=1e-7)
    for solution in (greedy, solved):
        assert dual_surplus(instance, solution) == pytest.approx(0, abs=1e-6 * solved.value)


@pytest.mark.parametrize("kind", [*WITH_GREEDY, "partition"])
def test_the_greedy_equals_cvxpy_with_many_ties(kind):
    for seed in range(4):
        instance = instance_of(random_problem(seed, [kind], size=60))
        if len(instance.candidates):
            assert_solvers_agree(instance)


@pytest.mark.parametrize("kind", WITH_GREEDY)
def test_the_greedy_equals_cvxpy_with_generated_columns(kind):
    problem = random_problem(1, [kind], size=40)
    for index, agent in enumerate(problem["agents"]):
        agent["distribution"] = {"type": "lognormal", "mu": 3 + index / 40, "sigma": 0.4 + index % 3 / 10}
        agent["prices"] = {"step": 0.1, "max": 90}
    instance = instance_of(problem)
    offers = np.diff(instance.menus.start)[np.unique(instance.menus.of[instance.candidates])].sum()
    assert offers > program._ALL_COLUMNS_UP_TO
    assert_solvers_agree(instance)


def with_capacity(problem, pointer, capacity):
    place = changed = copy.deepcopy(problem)
    keys = pointer.split("/")[1:]
    field = keys.pop() if keys[-2] == "capacities" else "capacity"
    for key in keys:
        place = place[int(key) if key.isdigit() else key]
    place[field] = capacity
    return changed


def assert_capacity_values_are_slopes(problem):
    """The optimum is concave in a capacity, so a dual price lies between the steps on its two sides."""
    solution, value = solve_relaxation(instance_of(problem)), literal.relaxation_value(problem)
    assert solution.capacity_values
    for (pointer, _, capacity), worth in solution.capacity_values:
        more = literal.relaxation_value(with_capacity(problem, pointer, capacity + 1))
        assert worth >= more - value - 1e-6, pointer
        if capacity:
            less = literal.relaxation_value(with_capacity(problem, pointer, capacity - 1))
            assert worth <= value - less + 1e-6, pointer


@pytest.mark.parametrize(
    "shape",
    [(["laminar"], []), (["transversal"], []), (["partition"], ["uniform"]), (["graphic"], ["laminar"])],
    ids=shape_name,
)
def test_cvxpy_prices_capacities(shape):
    for seed in range(8):
        assert_capacity_values_are_slopes(random_problem(seed, *shape, size=5))


@pytest.mark.parametrize("inner", [["laminar"], ["partition", "uniform"]], ids="+".join)
def test_the_greedy_prices_capacities(inner, monkeypatch):
    monkeypatch.setattr(linear, "_GREEDY_FROM_OFFERS", 0)
    for seed in range(8):
        assert_capacity_values_are_slopes(random_problem(seed, inner, size=6))


@pytest.mark.parametrize("side", ["constraints", "offer_constraints"])
@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "uniform", "capacity": 0},
        {"type": "transversal", "options": {"a": ["seat"]}, "capacities": {"seat": 0}},
    ],
    ids=lambda constraint: constraint["type"],
)
def test_a_sold_out_capacity_is_worth_its_first_sale(side, constraint):
    agent = {"id": "a", "distribution": {"type": "discrete", "values": [10], "probabilities": [1]}}
    solution = solve_relaxation(instance_of({"agents": [agent], side: [constraint], "policy": "rounding"}))
    assert [worth for _, worth in solution.capacity_values] == [pytest.approx(10)]


def test_a_very_unlikely_buyer_does_not_upset_the_solver():
    buyers = [  # (values, their probabilities, cost)
        ([231618.66, 694855.98], [0.07761081618880317, 0.02587027206293439], 3.25),
        ([373028.31, 1119084.93], [0.0005270204952231479, 0.00017567349840771595], 0),
        ([34.66, 103.97999999999999], [0.47881362120573434, 0.15960454040191144], 0.5),
        ([517.85, 1553.55], [0.3786933545133121, 0.12623111817110402], 0),
        ([479.56, 1438.68], [1.0242102028332503e-09, 3.414034009444168e-10], 1),
    ]
    agents = [
        {
            "id": f"a{at}",
            "cost": cost,
            "distribution": {
                "type": "discrete",
                "values": [0, *values],
                "probabilities": [1 - sum(masses), *masses],
            },
        }
        for at, (values, masses, cost) in enumerate(buyers)
    ]
    problem = {"agents": agents, "constraints": [{"type": "uniform", "capacity": 2}], "policy": "rounding"}
    assert solve_relaxation(instance_of(problem)).value == pytest.approx(literal.relaxation_value(problem))


def crash(solve, problem, options):
    raise cvxpy.SolverError("out of memory")


def stop_early(solve, problem, options):
    solve(
        problem,
        **options
        | {
            "highs_options": options["highs_options"]
            | {"simplex_iteration_limit": 1, "ipm_iteration_limit": 1}
        },
    )


def scaled_by(factor):
    def claim_optimal(solve, problem, options):
        solve(problem, **options)
        (x,) = problem.variables()
        x.value = np.maximum(x.value, 0) * factor

    return claim_optimal


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (crash, "out of memory"),
        (stop_early, "status user_limit"),
        (scaled_by(1.01), "breaks a constraint"),
        (scaled_by(0.99), "short of its bound"),
    ],
)
def test_a_solver_failure_is_an_error(fault, message, monkeypatch):
    solve = cvxpy.Problem.solve
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda problem, **options: fault(solve, problem, options))
    with pytest.raises(SolverError, match=message):
        design(random_problem(0, ["laminar"], size=12))
