"""Today's prices, as menus of one offer each."""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.menus import Menus, fixed_offers
from mechanisms.errors import ProblemError
from mechanisms.numerics.arrays import floats, ints
from mechanisms.problems.agents import Agent

_UNLIKELY = 1e-12  # today's price is offered even where the problem says that nobody takes it


def baseline_prices(agents: Sequence[Agent], common: float | None, is_needed: bool) -> list[float] | None:
    """For each agent, in money; None if the problem states none."""
    if common is None and all(agent.baseline is None for agent in agents):
        if is_needed:
            raise ProblemError.at("/baseline", "is required by the baseline policy, here or for every agent")
        return None
    prices = []
    for index, agent in enumerate(agents):
        if agent.baseline is None and common is None:
            detail = "is required, because another agent has one; or give the problem one for all"
            raise ProblemError.at(f"/agents/{index}/baseline", detail)
        prices.append(
            round((common or 0) * (agent.scale or 1) if agent.baseline is None else agent.baseline, 6)
        )
    return prices


def baseline_menus(instance: Instance, curves: Sequence[Curve], prices: Sequence[float]) -> Menus:
    """`prices` has one for each member. A member gets no offer where the price leaves no margin."""
    rows = np.column_stack([instance.menus.of, instance.sign * floats(prices)])
    rows, firsts, of = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    own, price = [curves[menu] for menu in ints(rows[:, 0])], floats(rows[:, 1])
    chance = floats([curve.acceptance(price[at : at + 1])[0] for at, curve in enumerate(own)])
    weight = (price - floats([curve.cost for curve in own])) * instance.units[firsts]
    return fixed_offers(ints(of.ravel()), price, weight, np.maximum(chance, _UNLIKELY) * (weight > 0))
