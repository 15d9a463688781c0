"""All that the service and the command line use beyond the public names.

It is no promise to users: it changes with `app`, which import-linter keeps out of every other module.
"""

from mechanisms.demand.distributions import Distribution
from mechanisms.demand.distributions.model import Model
from mechanisms.demand.distributions.stored import Stored
from mechanisms.demand.evidence import Ended, Evidence, add_answers, evidence
from mechanisms.demand.fitting.fit import answers_in
from mechanisms.demand.fitting.logs import read_log
from mechanisms.demand.models.fit import fit_log
from mechanisms.demand.models.history import Answered, load_log, save_log, with_answers, with_rows
from mechanisms.demand.models.report import DemandReport
from mechanisms.demand.surprises import Answers, Visits
from mechanisms.errors import OfferClosed, pointer_to
from mechanisms.evaluation import price_paths, segments
from mechanisms.evaluation.price_paths import PricePaths
from mechanisms.evaluation.segments import Segment
from mechanisms.experiments.planning import Stated, sales_needed, stated_in
from mechanisms.experiments.sums import ArmSums
from mechanisms.experiments.uplift import LEAST_HOLDOUT, MOST_HOLDOUT, Verdict, uplift_of
from mechanisms.fields import Features, Money, Scale
from mechanisms.limits import MEMBERS, SIMULATION_RUNS
from mechanisms.mechanism import FORMAT, Mechanism
from mechanisms.outcomes import Correction, Ending
from mechanisms.problems import read_problem
from mechanisms.problems.pricing import PricingProblem
from mechanisms.sales import commands
from mechanisms.sales.engine import apply
from mechanisms.sales.outlook import outlook
from mechanisms.sales.plan import Plan
from mechanisms.sales.progress import Progress
from mechanisms.sales.records import Arm, Event, OfferRecord, Refusal, SaleRecord, Status
from mechanisms.sales.replanning import plan_change, plan_for_time, plan_revision
from mechanisms.sales.rules.visitors import prices
from mechanisms.sales.situation import Replanned, Situation, adoption, steps_named, tallies_will_do
from mechanisms.sales.state import Sale
from mechanisms.sales.timing import LONGEST_OFFER_SECONDS, set_times, turns_to_plan_for
from mechanisms.spreadsheets.reading import FILE_BYTES, LOG_BYTES
from mechanisms.warming import is_warm, load_kernels, load_solver

__all__ = [
    "FILE_BYTES",
    "FORMAT",
    "LEAST_HOLDOUT",
    "LOG_BYTES",
    "LONGEST_OFFER_SECONDS",
    "MEMBERS",
    "MOST_HOLDOUT",
    "SIMULATION_RUNS",
    "Answered",
    "Answers",
    "Arm",
    "ArmSums",
    "Correction",
    "DemandReport",
    "Distribution",
    "Ended",
    "Ending",
    "Event",
    "Evidence",
    "Features",
    "Model",
    "Money",
    "OfferClosed",
    "OfferRecord",
    "Plan",
    "PricePaths",
    "PricingProblem",
    "Progress",
    "Refusal",
    "Replanned",
    "Sale",
    "SaleRecord",
    "Scale",
    "Segment",
    "Situation",
    "Stated",
    "Status",
    "Stored",
    "Verdict",
    "Visits",
    "add_answers",
    "adoption",
    "answers_in",
    "apply",
    "commands",
    "evidence",
    "fit_log",
    "is_warm",
    "load_kernels",
    "load_log",
    "load_solver",
    "outlook",
    "plan_change",
    "plan_for_time",
    "plan_of",
    "plan_revision",
    "pointer_to",
    "price_paths_of",
    "prices",
    "read_log",
    "read_problem",
    "sales_needed",
    "save_log",
    "segments_of",
    "set_times",
    "stated_in",
    "steps_named",
    "tallies_will_do",
    "turns_to_plan_for",
    "uplift_of",
    "with_answers",
    "with_rows",
]


def segments_of(problem: PricingProblem, mechanism: Mechanism, first: int, most: int) -> list[Segment]:
    """Up to `most` of the segments of the problem that the mechanism was designed for."""
    return segments.segments(problem, mechanism._policy, first, most)


def price_paths_of(mechanism: Mechanism, first: int, most: int) -> list[PricePaths]:
    return price_paths.price_paths(mechanism._policy, first, most)


def plan_of(mechanism: Mechanism, arm: Arm | None = None) -> Plan:
    return mechanism._plan_for(arm)
