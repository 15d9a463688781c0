"""A distribution under a price rule and a cost: the offers that one agent can be made."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.demand.distributions.belief import Belief
from mechanisms.demand.distributions.mirror import AnyGrid
from mechanisms.numerics.arrays import Floats, floats


class Curve(NamedTuple):
    """`prices` fall and are above the cost; `chances` rise."""

    prices: Floats
    chances: Floats
    cost: float
    grid: AnyGrid
    acceptance: Callable[[Floats], Floats]
    identity: Hashable
    """Equal for curves that are the same in every respect."""
    best_surplus: Callable[[float], float] | None = None
    """Where `prices` is a thinned grid: the most that any allowed price earns over a further cost."""
    belief: Belief | None = None
    """Where the chances are cautious guesses: what is believed of them. Curves can share one."""
    seen: tuple[float, float] | None = None
    """Where it comes from data: the lowest and highest of the prices there, with the curve's own sign."""
    quantity: int = 1
    """The units that its agent takes. Its prices and its cost are for one."""

    def without_offers(self) -> "Curve":
        return Curve(floats([]), floats([]), self.cost, self.grid, np.zeros_like, None)


def chances_at(curves: Sequence[Curve], prices: Floats) -> Floats:
    """[curve, price]: the chance of a sale, or 0 where the price is not allowed or earns nothing."""
    grids = {id(curve.grid): curve.grid for curve in curves}
    allowed = {key: grid.allows(prices) for key, grid in grids.items()}
    chances = floats([curve.acceptance(prices) * allowed[id(curve.grid)] for curve in curves])
    return floats(chances * (prices > floats([curve.cost for curve in curves])[:, None]))


def worthwhile(prices: Floats, cost: float, acceptance: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """From rising prices: those above the cost that may be accepted, falling, and their chances."""
    prices = prices[prices.searchsorted(cost, "right") :][::-1]
    chances = acceptance(prices)
    first = np.count_nonzero(chances <= 0)
    return prices[first:], chances[first:]
