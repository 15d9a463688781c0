"""The ways of selling. Each has a planner, for designs, and a seller, for live sales."""

from mechanisms.core.instance import Instance
from mechanisms.formats.arrivals.seller import ArrivalsSeller
from mechanisms.formats.rounds.seller import RoundsSeller
from mechanisms.formats.seller import Seller
from mechanisms.formats.sequential.seller import SequentialSeller


def seller_for(instance: Instance) -> Seller:
    if instance.has_arrivals:
        return ArrivalsSeller(instance)
    return SequentialSeller(instance) if instance.rounds is None else RoundsSeller(instance)
