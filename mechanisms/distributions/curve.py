"""A distribution under a price rule and a cost: the offers that one agent can be made."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.distributions.prices import Grid


class Curve(NamedTuple):
    """`prices` fall and are above the cost; `chances` rise."""

    prices: Floats
    chances: Floats
    cost: float
    grid: Grid
    acceptance: Callable[[Floats], Floats]
    identity: Hashable
    """Equal for curves that are the same in every respect."""
    best_surplus: Callable[[float], float] | None = None
    """Where `prices` is a thinned grid: the most that any allowed price earns over a further cost."""

    def chances_at(self, prices: Floats) -> Floats:
        """The chance of a sale at each price; 0 where it is not allowed or earns nothing."""
        return np.where(self.grid.allows(prices) & (prices > self.cost), self.acceptance(prices), 0.0)


def worthwhile(prices: Floats, cost: float, acceptance: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """From rising prices: those above the cost that may be accepted, falling, and their chances."""
    prices = prices[prices.searchsorted(cost, "right") :][::-1]
    chances = acceptance(prices)
    first = np.count_nonzero(chances <= 0)
    return prices[first:], chances[first:]
