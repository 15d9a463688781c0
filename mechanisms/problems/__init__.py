"""Problems as users state them. Each kind reduces to the core `Instance`."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import Discriminator, Tag, TypeAdapter, ValidationError

from mechanisms.errors import ProblemError
from mechanisms.problems.faults import UNKNOWN_KIND, faults_of
from mechanisms.problems.matching import MatchingProblem
from mechanisms.problems.pricing import PricingProblem
from mechanisms.problems.probing import ProbingProblem


def _kind(problem: Any) -> str | None:
    kind = (
        problem.get("kind", "pricing")
        if isinstance(problem, Mapping)
        else getattr(problem, "kind", "pricing")
    )
    return f"a {kind} problem" if kind in ("pricing", "probing", "matching") else None


Problem: TypeAlias = Annotated[
    Annotated[PricingProblem, Tag("a pricing problem")]
    | Annotated[ProbingProblem, Tag("a probing problem")]
    | Annotated[MatchingProblem, Tag("a matching problem")],
    Discriminator(
        _kind,
        custom_error_type=UNKNOWN_KIND,
        custom_error_message="must be 'pricing', 'probing' or 'matching'",
    ),
]
_PROBLEM: TypeAdapter[Problem] = TypeAdapter(Problem)


def read_problem(data: object) -> Problem:
    """Check each field; `reduce` checks how they fit together."""
    try:
        return _PROBLEM.validate_python(data)
    except ValidationError as error:
        raise ProblemError(faults_of(error, data)) from None


def parse_problem(data: object) -> Problem:
    """A problem from decoded JSON, or `ProblemError` with the place and cause of each fault."""
    problem = read_problem(data)
    problem.check()
    return problem
