"""Continuous distributions, and how their price grids are thinned.

For each of these families, chance × (price − cost) has a single peak in the price. So the best allowed
price at any cost is a neighbour of that peak, which measures exactly what a thinned grid loses.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mechanisms import limits
from mechanisms.demand.distributions.curve import Curve, worthwhile
from mechanisms.demand.distributions.mirror import AnyGrid
from mechanisms.fields import FieldFault, Money, Number, PositiveMoney, Spec
from mechanisms.numerics.arrays import Floats, floats
from mechanisms.numerics.money import MILLION

_LISTED_PRICES = 1024  # a longer grid is thinned, which keeps menus and the relaxation small
_CENT = MILLION // 100  # the usual step between prices, in millionths


@cache
def _thinned_shares() -> Floats:
    """Chances to keep, as shares of the highest: 3% apart, then ever wider in the farthest tail."""
    widths = 0.03 * np.exp(np.maximum(0, np.arange(400) - 300) / 25)
    return floats(np.exp(-np.append(0.0, np.cumsum(widths))))


def cent_or_finer(usual_price: float) -> int:
    """In millionths: a cent, or finer where that leaves fewer than 100 steps below the usual price."""
    step = _CENT
    while step > 1 and usual_price * MILLION < 100 * step:
        step //= 10
    return step


class Continuous(Spec):
    @abstractmethod
    def acceptance(self, prices: Floats) -> Floats:
        """The chance that the value is at least each price."""

    @abstractmethod
    def price_at(self, chances: Floats) -> Floats:
        """The inverse of `acceptance`."""

    @abstractmethod
    def peak(self, cost: float) -> float:
        """The price that maximises chance × (price − cost)."""

    def at_most(self, prices: Floats) -> Floats:
        """The chance that the value is at most each price. Some types keep more digits of a small one."""
        return 1 - self.acceptance(prices)

    def mirrored(self) -> "Continuous":
        return _Mirrored.model_construct(original=self)

    def scaled(self, scale: float) -> "Continuous":
        return self if scale == 1 else _Scaled.model_construct(original=self, scale=scale)

    def default_step(self) -> int:
        return cent_or_finer(self.price_at(floats([0.5]))[0])

    def curve(self, grid: AnyGrid, cost: float) -> Curve:
        def near(price: float) -> Floats:
            return floats(grid.between(price, price, 3))

        def best_surplus(further_cost: float) -> float:
            prices = near(self.peak(cost + further_cost))
            return float((self.acceptance(prices) * (prices - cost - further_cost)).max(initial=0))

        lowest = near(self.peak(cost))
        top_chance = self.acceptance(lowest[-1:])[0]
        ends = (-limits.MONEY, 0) if isinstance(self, _Mirrored) else (0, limits.MONEY)
        targets = np.clip(self.price_at(np.maximum(top_chance * _thinned_shares(), 1e-300)), *ends)
        prices = grid.between(lowest[0], max(lowest[-1], targets[-1]), _LISTED_PRICES)
        thinned = prices is None
        if prices is None:
            above = targets + grid.step / MILLION * (1 - 1e-9)
            prices = np.unique(np.concatenate([lowest, grid.below(above)]))
        prices, chances = worthwhile(prices, cost, self.acceptance)
        return Curve(prices, chances, cost, grid, self.acceptance, self, best_surplus if thinned else None)


class _Mirrored(Continuous):
    original: Continuous

    def acceptance(self, prices: Floats) -> Floats:
        return self.original.at_most(np.maximum(0, -prices))

    def price_at(self, chances: Floats) -> Floats:
        return -self.original.price_at(np.maximum(1 - chances, 1e-300))

    def peak(self, cost: float) -> float:
        """Each distribution function is log-concave, so the best of some prices is next to the peak."""
        low, high = min(0.0, cost), 0.0
        for _ in range(14):
            prices = np.linspace(low, high, 33)
            best = int(np.argmax(self.acceptance(prices) * (prices - cost)))
            low, high = prices[max(0, best - 1)], prices[min(32, best + 1)]
        return float(low + high) / 2


class _Scaled(Continuous):
    original: Continuous
    scale: float

    def acceptance(self, prices: Floats) -> Floats:
        return self.original.acceptance(prices / self.scale)

    def at_most(self, prices: Floats) -> Floats:
        return self.original.at_most(prices / self.scale)

    def price_at(self, chances: Floats) -> Floats:
        return self.original.price_at(chances) * self.scale

    def peak(self, cost: float) -> float:
        return self.original.peak(cost / self.scale) * self.scale


class Uniform(Continuous):
    type: Literal["uniform"] = "uniform"
    low: Money
    high: Money

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise FieldFault(f"must be above low ({self.low:g}); for one certain value, use discrete", "high")
        return self

    def acceptance(self, prices: Floats) -> Floats:
        return (self.high - np.clip(prices, self.low, self.high)) / (self.high - self.low)

    def price_at(self, chances: Floats) -> Floats:
        return self.high - chances * (self.high - self.low)

    def peak(self, cost: float) -> float:
        return max(self.low, (self.high + cost) / 2)


class Exponential(Continuous):
    type: Literal["exponential"] = "exponential"
    mean: PositiveMoney

    def acceptance(self, prices: Floats) -> Floats:
        return np.exp(-np.minimum(prices, 800 * self.mean) / self.mean)

    def price_at(self, chances: Floats) -> Floats:
        return -self.mean * np.log(chances)

    def at_most(self, prices: Floats) -> Floats:
        return -np.expm1(-np.minimum(prices, 800 * self.mean) / self.mean)

    def peak(self, cost: float) -> float:
        return cost + self.mean


class Normal(Continuous):
    """A buyer whose value falls below 0 never buys."""

    type: Literal["normal"] = "normal"
    mean: Number = Field(ge=-limits.MONEY, le=limits.MONEY)
    std: PositiveMoney

    def acceptance(self, prices: Floats) -> Floats:
        return _upper_tail(np.clip(prices - self.mean, -40 * self.std, 40 * self.std) / self.std)

    def price_at(self, chances: Floats) -> Floats:
        return self.mean + self.std * _score_at(chances)

    def peak(self, cost: float) -> float:
        score = _first_score(lambda z: self.mean + self.std * (z - _mills(z)) > cost)
        return self.mean + self.std * score


class Lognormal(Continuous):
    """The logarithm of the value is normal, with mean `mu` and standard deviation `sigma`."""

    type: Literal["lognormal"] = "lognormal"
    mu: Number = Field(ge=-50, le=28)
    sigma: Number = Field(gt=0, le=10)

    def acceptance(self, prices: Floats) -> Floats:
        distance = np.log(np.maximum(prices, 1e-300)) - self.mu
        return _upper_tail(np.clip(distance, -40 * self.sigma, 40 * self.sigma) / self.sigma)

    def price_at(self, chances: Floats) -> Floats:
        return np.exp(self.mu + self.sigma * _score_at(chances))

    def peak(self, cost: float) -> float:
        score = _first_score(
            lambda z: math.exp(self.mu + self.sigma * z) * (1 - self.sigma * _mills(z)) > cost
        )
        return math.exp(self.mu + self.sigma * score)


def _upper_tail(scores: Floats) -> Floats:
    from scipy.special import ndtr

    return floats(ndtr(-scores))


def _score_at(chances: Floats) -> Floats:
    from scipy.special import ndtri

    return floats(-ndtri(chances)).clip(-40, 40)


def _mills(score: float) -> float:
    """The normal upper tail over the density."""
    return math.erfc(score / math.sqrt(2)) * math.exp(score * score / 2) * math.sqrt(math.pi / 2)


def _first_score(beyond_peak: Callable[[float], bool]) -> float:
    """Bisect for where the virtual value passes the cost. Beyond ±30 no chance is worth a float."""
    low, high = -30.0, 30.0
    for _ in range(56):
        middle = (low + high) / 2
        low, high = (low, middle) if beyond_peak(middle) else (middle, high)
    return low
