"""Problem in, mechanism out."""

from collections.abc import Callable, Mapping
from typing import Any

from mechanisms.mechanism import Mechanism
from mechanisms.policies.choice import Contest
from mechanisms.problems import Problem, read_problem
from mechanisms.relaxation.relax import relax
from mechanisms.relaxation.summary import Relaxation
from mechanisms.results import Report

Progress = Callable[[str, float], None]

_SAMPLED = (
    "The objective is your own function, so its multilinear extension was sampled. upper_bound is a true "
    "bound but may be loose. Unless its basis is exact_value, guarantee holds to three standard errors, and "
    "may be under the paper's ratio; more samples narrow that."
)


def design(problem: Problem | Mapping[str, Any], *, progress: Progress | None = None) -> Mechanism:
    """Design a mechanism. `progress` hears each stage's name and the share of the work done before it.

    Raises `ProblemError` for a wrong or oversized problem, and `SolverError` if the solver fails.
    cvxpy is not thread-safe, so design one problem at a time in a process.
    """
    return design_with_effort(read_problem(problem), 1.0, progress)


def design_with_effort(problem: Problem, effort: float, progress: Progress | None = None) -> Mechanism:
    tell = progress or (lambda stage, share: None)
    tell("listing offers", 0.0)
    reduction = problem.reduce()
    instance = reduction.instance
    tell("solving the relaxation", 0.1)
    relaxed = relax(reduction, problem.seed)
    bound = relaxed.bound
    tell("searching for a policy", 0.25)
    contest = Contest(reduction, relaxed, problem.seed, effort)
    entry, guarantee, basis = contest.choose(problem.policy)
    tell("evaluating", 0.7)
    value = contest.report(entry)
    tell("running benchmarks", 0.85)
    report = Report(
        kind=problem.kind,
        name=problem.name,
        currency=getattr(problem, "currency", None),
        policy=entry.name,
        upper_bound=bound,
        guarantee=guarantee,
        guarantee_basis=basis,
        expected_value=value,
        certified_ratio=min(1.0, (value.mean - 3 * value.std_error) / bound) if bound else 1.0,
        benchmarks=contest.benchmarks(entry, value),
        notes=[_SAMPLED] if instance.objective and instance.objective.is_sampled else [],
    )
    return Mechanism(report, Relaxation._of(instance, relaxed.solution), entry.policy)
