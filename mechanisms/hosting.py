"""All that the service and the command line use beyond the public names.

It is no promise to users: it changes with `app`, which import-linter keeps out of every other module.
"""

from mechanisms.distributions import Distribution
from mechanisms.errors import pointer_to
from mechanisms.evaluation import segments
from mechanisms.evaluation.segments import Segment
from mechanisms.limits import SIMULATION_RUNS
from mechanisms.mechanism import FORMAT, Mechanism
from mechanisms.problems import read_problem
from mechanisms.problems.pricing import PricingProblem
from mechanisms.sales.session import Session
from mechanisms.spreadsheets.reading import FILE_BYTES

__all__ = [
    "FILE_BYTES",
    "FORMAT",
    "SIMULATION_RUNS",
    "Distribution",
    "Segment",
    "pointer_to",
    "read_problem",
    "segments_of",
    "session_bytes",
]


def segments_of(problem: PricingProblem, mechanism: Mechanism, first: int, most: int) -> list[Segment]:
    """Up to `most` of the segments of the problem that the mechanism was designed for."""
    return segments.segments(problem, mechanism._policy, first, most)


def session_bytes(session: Session) -> int:
    """About how much memory the session holds apart from its history, so that a cache can be bounded."""
    return session._policy.run_bytes
