"""One distribution as each customer meets it: through their own features and price level."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mechanisms.demand.distributions import Distribution
from mechanisms.demand.distributions.belief import CAUTION, Belief
from mechanisms.demand.distributions.continuous import Continuous, cent_or_finer
from mechanisms.demand.distributions.curve import Curve, worthwhile
from mechanisms.demand.distributions.mirror import AnyGrid, MirroredGrid
from mechanisms.demand.distributions.model import Model, Profile
from mechanisms.demand.distributions.model_curves import ModelCurves
from mechanisms.demand.distributions.prices import PriceRule
from mechanisms.demand.distributions.steps import Responses, Samples, Steps, step_curve
from mechanisms.demand.menus import build_menus
from mechanisms.fields import FieldFault
from mechanisms.numerics.arrays import Floats, floats, ints

_MANY_STEPS = 128  # past these, a customer with a scale of their own keeps only the prices that can be best
_ROUNDING = 1e-12  # of a price over its scale, which must still meet the value that it was made from


class Grids:
    """Each price rule's grid, made once."""

    def __init__(self, buying: bool) -> None:
        self._buying = buying
        self._made: dict[Hashable, AnyGrid] = {}

    def of(self, rule: PriceRule, rule_key: Hashable, default_step: int) -> AnyGrid:
        if (key := (rule_key, default_step)) not in self._made:
            grid = rule.grid(default_step)
            self._made[key] = MirroredGrid(grid) if self._buying else grid
        return self._made[key]


class Customers:
    """All who share one distribution. With `learn`, their curves share one belief."""

    def __init__(self, distribution: Distribution, buying: bool, learn: bool) -> None:
        self.distribution, self._buying = distribution, buying
        self.is_evidence = learn and isinstance(distribution, Samples | Responses | Model)

    def profile(self, features: Mapping[str, Any] | None) -> Profile | None:
        """Raises `FieldFault` for features that the distribution cannot use."""
        if isinstance(self.distribution, Model):
            return self.distribution.profile(features)
        if features:
            raise FieldFault(f"need a distribution of type model, not {self.distribution.type}")
        return None

    def default_step(self, scale: float) -> int:
        given = self.distribution
        if isinstance(given, Model):
            return cent_or_finer(scale * (given.price_range.low + given.price_range.high) / 2)
        if isinstance(given, Continuous):
            return given.scaled(scale).default_step()
        # Values times a scale have more decimals than anyone charges.
        return 1 if scale == 1 else cent_or_finer(scale * float(np.median(abs(self._steps[0]))))

    def curve(self, profile: Profile | None, scale: float, grid: AnyGrid, cost: float) -> Curve:
        given = self.distribution
        if isinstance(given, Model):
            return self._model_curves.curve(profile, scale, grid, cost)
        if isinstance(given, Continuous):
            own = given.scaled(scale)
            return (own.mirrored() if self._buying else own).curve(grid, cost)
        values, at_least, belief, seen = self._steps
        if scale == 1:
            return step_curve(values, at_least, grid, cost)._replace(belief=belief, seen=seen)
        return _scaled_steps(values, at_least, scale, grid, cost)._replace(
            belief=belief and belief._replace(scale=scale), seen=seen and (seen[0] * scale, seen[1] * scale)
        )

    @cached_property
    def _model_curves(self) -> ModelCurves:
        assert isinstance(self.distribution, Model)
        return ModelCurves(self.distribution, self.is_evidence)

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Belief | None, tuple[float, float] | None]:
        assert isinstance(self.distribution, Steps)
        data = self.distribution.mirrored() if self._buying else self.distribution
        if self.is_evidence and isinstance(data, Samples | Responses):
            belief = data.belief()
            return belief.prices, belief.chances(CAUTION), belief, data.seen()
        return *data.steps(), None, data.seen()


def _scaled_steps(values: Floats, at_least: Floats, scale: float, grid: AnyGrid, cost: float) -> Curve:
    def acceptance(prices: Floats) -> Floats:
        at = values.searchsorted(prices / scale - abs(prices / scale) * _ROUNDING)
        return np.where(at < len(values), at_least[np.minimum(at, len(values) - 1)], 0.0)

    # Half a rounding up, so that 1.15 × 100 is 115 and not a hair less.
    allowed = np.unique(grid.below((values + abs(values) * _ROUNDING / 2) * scale))
    prices, chances = worthwhile(allowed, cost, acceptance)
    if len(prices) > _MANY_STEPS:
        hull = build_menus(ints([0]), [(prices, chances)], floats([cost]))
        prices, chances = hull.price, hull.chance
    return Curve(prices, chances, cost, grid, acceptance, (id(values), scale))
