"""Problems as users state them. Each kind reduces to the core `Instance`."""

from typing import TypeAlias

from pydantic import ValidationError

from mechanisms.errors import ProblemError
from mechanisms.problems.faults import faults_of
from mechanisms.problems.pricing import PricingProblem

Problem: TypeAlias = PricingProblem


def read_problem(data: object) -> Problem:
    """Check each field; `reduce` checks how they fit together."""
    try:
        return PricingProblem.model_validate(data)
    except ValidationError as error:
        raise ProblemError(faults_of(error, data)) from None


def parse_problem(data: object) -> Problem:
    """A problem from decoded JSON, or `ProblemError` with the place and cause of each fault."""
    problem = read_problem(data)
    problem.check()
    return problem
