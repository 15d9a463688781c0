"""Problem in, mechanism out."""

from collections.abc import Callable, Mapping
from typing import Any

from mechanisms.evaluation.simulation import estimate
from mechanisms.mechanism import Mechanism
from mechanisms.policies.rounding import Rounding
from mechanisms.problems import Problem, read_problem
from mechanisms.relaxation.linear import solve_relaxation, thinning_error
from mechanisms.relaxation.summary import Relaxation
from mechanisms.results import Benchmarks, Report

Progress = Callable[[str, float], None]


def design(problem: Problem | Mapping[str, Any], *, progress: Progress | None = None) -> Mechanism:
    """Design a mechanism. `progress` hears each stage's name and the share of the work done before it.

    Raises `ProblemError` for a wrong or oversized problem, and `SolverError` if the solver fails.
    cvxpy is not thread-safe, so design one problem at a time in a process.
    """
    tell = progress or (lambda stage, share: None)
    problem = read_problem(problem)
    tell("listing offers", 0.0)
    instance, curves, _ = problem.reduce()
    tell("solving the relaxation", 0.1)
    solution = solve_relaxation(instance)
    bound = solution.value + thinning_error(instance, solution, curves)
    tell("building the policy", 0.3)
    policy = Rounding.of(instance, solution)
    tell("evaluating", 0.6)
    value = estimate(policy, 4e9, problem.seed)
    report = Report(
        kind=problem.kind,
        name=problem.name,
        currency=problem.currency,
        policy="rounding",
        upper_bound=bound,
        guarantee=1 / instance.k,
        guarantee_basis="theorem",
        expected_value=value,
        certified_ratio=(value.mean - 3 * value.std_error) / bound if bound else 1.0,
        benchmarks=Benchmarks(rounding=value),
    )
    return Mechanism(report, Relaxation._of(instance, solution), policy)
