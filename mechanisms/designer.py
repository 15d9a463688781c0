"""Problem in, mechanism out."""

from collections.abc import Callable, Mapping
from typing import Any

from mechanisms.bounds.tight import tight_bound
from mechanisms.demand.fitting.thinness import thin_data_notes
from mechanisms.evaluation.benchmarks import benchmarks
from mechanisms.evaluation.demand_notes import beyond_data_notes, model_notes
from mechanisms.evaluation.forecast import forecast
from mechanisms.evaluation.notes import baseline_notes, notes_on
from mechanisms.mechanism import Mechanism
from mechanisms.problems import Problem, read_problem
from mechanisms.relaxation.relax import relax
from mechanisms.relaxation.summary import Relaxation
from mechanisms.results import Report
from mechanisms.search import PolicySearch

Progress = Callable[[str, float], None]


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
    tell("searching for a policy", 0.25)
    search = PolicySearch(reduction, relaxed, problem.seed, effort)
    designed, guarantee, basis = search.choose(problem.policy)
    if (entry := search.learning(designed, problem.policy)) is not designed:
        guarantee = basis = None
    tell("evaluating", 0.7)
    value, others = benchmarks(search, entry)
    # Where the two are equal, rounding can leave the bound a hair short.
    bound = value.mean if search.bound < value.mean < search.bound * (1 + 1e-12) else search.bound
    tell("tightening the bound", 0.95)
    tight, assured = tight_bound(search, designed, others, bound), value.mean - 3 * value.std_error
    if entry is not designed and tight < value.mean < tight + 3 * value.std_error:
        value = value.model_copy(update={"mean": tight})  # noise, since it follows an optimal policy closely
    notes, today = notes_on(instance), search.baseline and search.baseline.policy
    notes += baseline_notes(instance, reduction.baseline, others.baseline, tight)
    if problem.kind == "pricing":
        notes += thin_data_notes(problem) if problem.learn else []
        notes += model_notes(problem) + beyond_data_notes(problem, reduction, entry.policy)
    report = Report(
        kind=problem.kind,
        name=problem.name,
        currency=getattr(problem, "currency", None),
        side="buy" if instance.buying else "sell",
        arrivals=instance.has_arrivals,
        rounds=problem.rounds,
        hold=problem.hold,
        policy=entry.name,
        upper_bound=bound,
        guarantee=guarantee,
        guarantee_basis=basis,
        expected_value=value,
        certified_ratio=assured / bound if bound else 1.0,
        tight_bound=tight,
        tight_ratio=assured / tight if tight else 1.0,
        benchmarks=others,
        forecast=instance.priors
        and forecast(entry.policy, search.fixed_prices.policy, today, effort, problem.seed),
        notes=notes,
    )
    # Fixed prices that merely won the search need not bind a later plan.
    has_fewer = problem.policy == "auto" and entry.name in ("single_price", "fixed_prices")
    relaxation = Relaxation._of(instance, relaxed.solution)
    return Mechanism(
        report,
        relaxation,
        entry.policy,
        problem.policy,
        instance.menus if has_fewer else None,
        reduction.baseline,
    )
