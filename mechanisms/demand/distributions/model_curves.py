"""The curve that a fitted model gives one customer."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mechanisms.demand.distributions.belief import CAUTION, Belief
from mechanisms.demand.distributions.curve import Curve, worthwhile
from mechanisms.demand.distributions.mirror import AnyGrid
from mechanisms.demand.distributions.model import Model, Profile
from mechanisms.numerics.arrays import Floats, floats

_WITHIN, _BEYOND = 36, 8  # prices within the log's range and on each side: the best is missed by about 0.1%
_LISTED_PRICES = 100  # a longer grid is thinned to those
_CLOSER = np.linspace(0, 1, 65)  # between the neighbours of the best of them, to see what thinning loses
_NEVER = 1e-12  # the least chance that a belief holds, since 0 has no probit


class ModelCurves:
    """Prices are signed, as everywhere: negative when buying."""

    def __init__(self, model: Model, learn: bool) -> None:
        self._model, self._learn, self._sign = model, learn, -1 if model.side == "buy" else 1
        (least, most), seen = model.reach(), model.price_range
        # A log may hold the price 0, from which no ratio leads on.
        first = max(seen.low, seen.high / 200)
        ladder = [
            np.linspace(least, first, _BEYOND),
            np.geomspace(first, seen.high, _WITHIN),
            np.geomspace(seen.high, most * (1 - 1e-9), _BEYOND + 1),
        ]
        self._ladder = np.unique(self._sign * np.concatenate(ladder).clip(least * (1 + 1e-9)))
        self._seen = sorted((self._sign * seen.low, self._sign * seen.high))
        self._prices: dict[tuple[int, float], tuple[Floats, bool]] = {}

    def curve(self, profile: Profile | None, scale: float, grid: AnyGrid, cost: float) -> Curve:
        belief = self._belief(profile, scale) if self._learn else None
        acceptance = self._cautious(belief) if belief else self._acceptance(profile, scale)
        allowed, is_thinned = self._allowed(grid, scale)
        prices, chances = worthwhile(allowed, cost, acceptance)

        def best_surplus(further_cost: float) -> float:
            best = int((chances * (prices - cost - further_cost)).argmax())
            high, low = prices[max(0, best - 1)], prices[min(len(prices) - 1, best + 1)]
            between = np.append(low + (high - low) * _CLOSER, prices[best])
            return float((acceptance(between) * (between - cost - further_cost)).max(initial=0))

        return Curve(
            prices,
            chances,
            cost,
            grid,
            acceptance,
            (id(self), profile, scale),
            best_surplus if is_thinned and len(prices) else None,
            belief,
            (self._seen[0] * scale, self._seen[1] * scale),
        )

    def _acceptance(self, profile: Profile | None, scale: float) -> Callable[[Floats], Floats]:
        return lambda prices: self._model.chances(profile, np.maximum(0, self._sign * prices) / scale)

    def _allowed(self, grid: AnyGrid, scale: float) -> tuple[Floats, bool]:
        """Rising prices, and whether the grid has others between them."""
        if (known := self._prices.get(key := (id(grid), scale))) is None:
            listed = grid.between(self._ladder[0] * scale, self._ladder[-1] * scale, _LISTED_PRICES)
            if is_thinned := listed is None:
                listed = np.unique(grid.below(self._ladder * scale))
                listed = listed[(self._sign * listed >= 0) & np.isfinite(listed)]
            if len(self._prices) > 1000:
                self._prices.clear()
            known = self._prices[key] = floats(listed), is_thinned
        return known

    @cached_property
    def _errors(self) -> tuple[Floats, Floats, Floats]:
        """On the ladder: the spread and the place among the knots; and the knots' correlation."""
        knots, spread, correlation = self._model.errors()
        sizes = self._sign * self._ladder
        return np.interp(sizes, knots, spread), np.interp(sizes, knots, np.arange(len(knots))), correlation

    def _belief(self, profile: Profile | None, scale: float) -> Belief:
        """All customers share the error of the population's curve, which is what a sale can learn."""
        from scipy.special import ndtri

        spread, place, correlation = self._errors
        mean = self._model.chances(profile, self._sign * self._ladder).clip(_NEVER, 1 - _NEVER)
        return Belief(
            self._ladder, ndtri(mean) * np.hypot(1, spread), spread, place, correlation, scale, True
        )

    @staticmethod
    def _cautious(belief: Belief) -> Callable[[Floats], Floats]:
        chances = belief.chances(CAUTION)
        return lambda prices: np.interp(prices / belief.scale, belief.prices, chances, right=0.0)
