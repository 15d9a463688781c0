"""Problem in, mechanism out."""

from collections.abc import Callable, Mapping
from typing import Any

from mechanisms.mechanism import Mechanism
from mechanisms.planning.choice import Contest
from mechanisms.problems import Problem, read_problem
from mechanisms.relaxation.linear import solve_relaxation, thinning_error
from mechanisms.relaxation.summary import Relaxation
from mechanisms.results import Report

Progress = Callable[[str, float], None]


def design(problem: Problem | Mapping[str, Any], *, progress: Progress | None = None) -> Mechanism:
    """Design a mechanism. `progress` hears each stage's name and the share of the work done before it.

    Raises `ProblemError` for a wrong or oversized problem, and `SolverError` if the solver fails.
    cvxpy is not thread-safe, so design one problem at a time in a process.
    """
    tell = progress or (lambda stage, share: None)
    problem = read_problem(problem)
    tell("listing offers", 0.0)
    reduction = problem.reduce()
    instance = reduction.instance
    tell("solving the relaxation", 0.1)
    solution = solve_relaxation(instance)
    bound = solution.value + thinning_error(instance, solution, reduction.curves)
    tell("searching for a policy", 0.25)
    contest = Contest(reduction, solution, bound, problem.seed)
    entry, guarantee, basis = contest.choose(problem.policy)
    tell("evaluating", 0.7)
    value = contest.report(entry)
    tell("running benchmarks", 0.85)
    report = Report(
        kind=problem.kind,
        name=problem.name,
        currency=problem.currency,
        policy=entry.name,
        upper_bound=bound,
        guarantee=guarantee,
        guarantee_basis=basis,
        expected_value=value,
        certified_ratio=min(1.0, (value.mean - 3 * value.std_error) / bound) if bound else 1.0,
        benchmarks=contest.benchmarks(entry, value),
    )
    return Mechanism(report, Relaxation._of(instance, solution), entry.policy)
