"""The ways to sell. Each is a package with a planner, for designs, and a seller, for live sales."""

from mechanisms.core.instance import Instance
from mechanisms.formats.arrivals.planner import ArrivalsPlanner
from mechanisms.formats.arrivals.seller import ArrivalsSeller
from mechanisms.formats.planner import Planner
from mechanisms.formats.rounds.planner import RoundsPlanner
from mechanisms.formats.rounds.seller import RoundsSeller
from mechanisms.formats.seller import Seller
from mechanisms.formats.sequential.planner import SequentialPlanner
from mechanisms.formats.sequential.seller import SequentialSeller

SELLERS: tuple[type[Seller], ...] = (ArrivalsSeller, RoundsSeller, SequentialSeller)
PLANNERS: tuple[type[Planner], ...] = (ArrivalsPlanner, RoundsPlanner, SequentialPlanner)


def planner_for(instance: Instance, seed: int = 0, effort: float = 1.0) -> Planner:
    """The first of `PLANNERS` that applies."""
    return next(each for each in PLANNERS if each.applies_to(instance))(instance, seed, effort)


def seller_for(instance: Instance) -> Seller:
    """The first of `SELLERS` that applies."""
    return next(each for each in SELLERS if each.applies_to(instance))(instance)
