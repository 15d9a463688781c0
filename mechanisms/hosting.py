"""All that the service and the command line use beyond the public names.

It is no promise to users: it changes with `app`, which import-linter keeps out of every other module.
"""

from collections.abc import Sequence
from itertools import takewhile

from mechanisms.demand.distributions import Distribution
from mechanisms.demand.evidence import Ended, Evidence, add_answers, evidence
from mechanisms.demand.fitting.fit import answers_in
from mechanisms.errors import pointer_to
from mechanisms.evaluation import price_paths, segments
from mechanisms.evaluation.price_paths import PricePaths
from mechanisms.evaluation.segments import Segment
from mechanisms.limits import SIMULATION_RUNS
from mechanisms.mechanism import FORMAT, Mechanism
from mechanisms.numerics.arrays import Document
from mechanisms.problems import read_problem
from mechanisms.problems.pricing import PricingProblem
from mechanisms.sales.checkpoints import Position
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import Answer, Award, Correction, Ending, Offer, Refusal
from mechanisms.sales.replanning import (
    Replanned,
    Standing,
    corrected,
    plan_correction,
    plan_revision,
    require_kind,
    visits_of,
)
from mechanisms.sales.session import Session
from mechanisms.spreadsheets.reading import FILE_BYTES
from mechanisms.warming import is_warm, load_kernels, load_solver

__all__ = [
    "FILE_BYTES",
    "FORMAT",
    "SIMULATION_RUNS",
    "Correction",
    "Distribution",
    "Ended",
    "Ending",
    "Evidence",
    "Plan",
    "Position",
    "PricePaths",
    "Refusal",
    "Replanned",
    "Segment",
    "Standing",
    "add_answers",
    "answers_in",
    "assigns_options",
    "awards_for",
    "blank_session",
    "corrected",
    "counts_of",
    "enter",
    "evidence",
    "has_rounds",
    "is_warm",
    "load_kernels",
    "load_solver",
    "load_tallies",
    "offers_after",
    "open_round",
    "plan_correction",
    "plan_of",
    "plan_revision",
    "pointer_to",
    "position_of",
    "price_paths_of",
    "quote",
    "read_problem",
    "require_kind",
    "segments_of",
    "session_bytes",
    "stop_offering",
    "take_history",
    "tallies_of",
    "visits_of",
    "withdraw_all",
]


def segments_of(problem: PricingProblem, mechanism: Mechanism, first: int, most: int) -> list[Segment]:
    """Up to `most` of the segments of the problem that the mechanism was designed for."""
    return segments.segments(problem, mechanism._policy, first, most)


def price_paths_of(mechanism: Mechanism, first: int, most: int) -> list[PricePaths]:
    return price_paths.price_paths(mechanism._policy, first, most)


def session_bytes(session: Session) -> int:
    """About how much memory the session holds apart from its history, so that a cache can be bounded."""
    return session._plan.run_bytes


# A host keeps the offers in its own tables, and so moves a session by changes, never by whole checkpoints.


def plan_of(mechanism: Mechanism) -> Plan:
    return Plan.of(mechanism._policy)


def blank_session(plan: Plan, seed: int) -> Session:
    """A session that has made no offer, for `enter` to fill."""
    return Session(plan, seed)


def open_round(session: Session) -> None:
    """Make the next offers, if none is open."""
    session._ask()


def enter(session: Session, position: Position, answers: Sequence[Answer], offers: Sequence[Offer]) -> None:
    """Take in the offers that ended and opened elsewhere, on the way to this position."""
    session._enter(position, answers, offers)
    _forget_visitors(session)


def _forget_visitors(session: Session) -> None:
    """So that memory does not grow with them."""
    if session._plan.instance.has_arrivals:
        session._book.closed.clear()


def tallies_of(session: Session) -> Document:
    """For a sale to visitors: what `load_tallies` needs in place of its ended offers."""
    return session._book.tallies()


def load_tallies(session: Session, tallies: Document) -> None:
    session._book.load(tallies)


def quote(session: Session, agent: str, elapsed: float) -> Offer | Refusal:
    return session._quote(agent, elapsed)


def awards_for(session: Session, sales: Sequence[Offer]) -> list[Award]:
    return session._book.awards(sales)


def assigns_options(session: Session) -> bool:
    return any(each.options([]) is not None for each in session._plan.instance.inner)


def counts_of(session: Session) -> tuple[int, int]:
    """How many offers and how many rounds it has made."""
    return session._made, session.round


def position_of(session: Session) -> Position:
    return session._position()


def take_history(session: Session) -> list[Answer]:
    """The offers that have ended since this was last asked."""
    taken, session.history = session.history, []
    _forget_visitors(session)
    return taken


def offers_after(session: Session, step: int) -> list[Offer]:
    return list(takewhile(lambda offer: offer.step > step, reversed(session._book.open.values())))[::-1]


def has_rounds(session: Session) -> bool:
    return session._plan.instance.rounds is not None


def stop_offering(session: Session) -> None:
    """The open offers can still be answered."""
    session._run, session._is_closed = None, True


def withdraw_all(session: Session) -> None:
    session._shut("withdrawn")
