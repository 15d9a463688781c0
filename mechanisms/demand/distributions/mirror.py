"""Buying is selling with every amount negated: a supplier who would take c has the value −c.

So a worth w is a cost of −w, and the margin w − price is as before. Only the edges of the library know of it.
"""

from typing import Literal, NamedTuple

import numpy as np

from mechanisms import limits
from mechanisms.demand.distributions.prices import Grid
from mechanisms.numerics.arrays import Flags, Floats, floats
from mechanisms.numerics.money import floor_millionths, from_millionths, resolution

Side = Literal["sell", "buy"]


class MirroredGrid(NamedTuple):
    """A `Grid` of the negated prices."""

    grid: Grid

    @property
    def step(self) -> int:
        return self.grid.step

    def below(self, amounts: Floats) -> Floats:
        """That rounds a price up. It is minus infinity where no allowed price is high enough."""
        grid, prices = self.grid, np.clip(-amounts, 0, 2 * limits.MONEY)
        under = grid.below(prices)
        last = floor_millionths(np.maximum(under, 0))
        if grid.listed is None:
            following = np.where(under < 0, grid.low, last + resolution(last) - 1)
            following += (under >= 0) * (grid.step - (following - grid.low) % grid.step)
        else:
            listed = np.append(grid.listed, grid.high + 1)
            following = listed[np.where(under < 0, 0, listed.searchsorted(last, "right"))]
        over = np.where(following <= grid.high, from_millionths(following), np.inf)
        return floats(0.0 - np.where(under == prices, prices, over))

    def allows(self, prices: Floats) -> Flags:
        return np.equal(self.below(prices), prices)

    def between(self, lowest: float, highest: float, most: int) -> Floats | None:
        prices = self.grid.between(-highest, -lowest, most)
        return None if prices is None else floats(0.0 - prices[::-1])


AnyGrid = Grid | MirroredGrid
