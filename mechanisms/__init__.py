"""Sequential posted pricing, stochastic probing and matching under matroid constraints.

    mechanism = mechanisms.design({"agents": [...], "constraints": [...]})
    session = mechanism.session()
    while offer := session.offer:
        session.respond("accepted" if buys(offer.member, offer.price) else "rejected")

The names below are the whole public interface; the modules behind them are private.
"""

from mechanisms.demand.fitting.customers import Customers, read_customers
from mechanisms.demand.fitting.demand import fit_demand
from mechanisms.demand.fitting.fit import Column, Fit, Preview, fit_distributions, preview_file
from mechanisms.demand.models.fit import FittedDemand
from mechanisms.demand.models.report import DemandReport
from mechanisms.designer import design
from mechanisms.errors import DocumentError, Fault, MechanismError, ProblemError, SessionError, SolverError
from mechanisms.experiments.uplift import Uplift, estimate_uplift
from mechanisms.mechanism import Mechanism
from mechanisms.outcomes import Outcome
from mechanisms.problems import Problem, parse_problem
from mechanisms.problems.constraints import CustomConstraint
from mechanisms.problems.faults import faults_of
from mechanisms.problems.matching import MatchingProblem
from mechanisms.problems.objectives import CustomObjective
from mechanisms.problems.pricing import PricingProblem
from mechanisms.problems.probing import ProbingProblem
from mechanisms.relaxation.summary import Relaxation
from mechanisms.results import (
    Benchmarks,
    CapacityValue,
    Comparison,
    Estimate,
    Forecast,
    Histogram,
    Interval,
    MemberStatistics,
    Outlook,
    RelaxedOffer,
    Report,
    Revision,
    Simulation,
    Stock,
    UnitGain,
)
from mechanisms.sales.records import Answer, Award, Offer, Price
from mechanisms.sales.session import Session
from mechanisms.warming import warm_up

__all__ = [
    "Answer",
    "Award",
    "Benchmarks",
    "CapacityValue",
    "Column",
    "Comparison",
    "CustomConstraint",
    "CustomObjective",
    "Customers",
    "DemandReport",
    "DocumentError",
    "Estimate",
    "Fault",
    "Fit",
    "FittedDemand",
    "Forecast",
    "Histogram",
    "Interval",
    "MatchingProblem",
    "Mechanism",
    "MechanismError",
    "MemberStatistics",
    "Offer",
    "Outcome",
    "Outlook",
    "Preview",
    "Price",
    "PricingProblem",
    "ProbingProblem",
    "Problem",
    "ProblemError",
    "Relaxation",
    "RelaxedOffer",
    "Report",
    "Revision",
    "Session",
    "SessionError",
    "Simulation",
    "SolverError",
    "Stock",
    "UnitGain",
    "Uplift",
    "design",
    "estimate_uplift",
    "faults_of",
    "fit_demand",
    "fit_distributions",
    "parse_problem",
    "preview_file",
    "read_customers",
    "warm_up",
]
