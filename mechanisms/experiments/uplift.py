"""The gain that an experiment shows."""

import math
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Literal

import numpy as np

from mechanisms.errors import ProblemError
from mechanisms.experiments.sequence import FEWEST_SALES, Moments, interval
from mechanisms.results import Result

Verdict = Literal["better", "worse", "undecided"]
LEAST_HOLDOUT, MOST_HOLDOUT = 0.05, 0.95
_LARGEST = 1e100  # so that sums of squares stay finite


class Uplift(Result):
    """The gain in value a sale, over today's prices."""

    mean: float
    low: float
    """With `high`, a 95% interval that holds however often it is read."""
    high: float

    @property
    def verdict(self) -> Verdict:
        return "better" if self.low > 0 else "worse" if self.high < 0 else "undecided"


def estimate_uplift(
    sales: Iterable[tuple[str, float | Decimal, float | Decimal]], holdout: float = 0.5
) -> Uplift | None:
    """The gain that these sales show, or None until each arm has ten.

    Each is `(arm, value, expected)`. The arm is `policy` or `baseline`, and `holdout` was the chance of
    `baseline`. `expected` is any guess at the value that was made before the arm was drawn.
    """
    if not LEAST_HOLDOUT <= (share := _number(holdout)) <= MOST_HOLDOUT:
        raise ProblemError.at("/holdout", f"must be a number from {LEAST_HOLDOUT} to {MOST_HOLDOUT}")
    if not isinstance(sales, Iterable):
        raise ProblemError.at("/sales", "must be a list of (arm, value, expected)")
    residuals: dict[str, list[float]] = {"policy": [], "baseline": []}
    for index, sale in enumerate(sales):
        try:
            arm, value, expected = sale
        except (TypeError, ValueError):
            raise ProblemError.at(f"/sales/{index}", "must be (arm, value, expected)") from None
        if not isinstance(arm, str) or arm not in residuals:
            raise ProblemError.at(f"/sales/{index}/0", "the arm must be policy or baseline")
        if math.isnan(residual := _number(value) - _number(expected)):
            place = 1 if math.isnan(_number(value)) else 2
            raise ProblemError.at(f"/sales/{index}/{place}", f"must be a number within ±{_LARGEST:g}")
        residuals[arm].append(residual)
    if not all(residuals.values()):
        return None
    policy, baseline = (Moments(len(own), own.mean(), own.var()) for own in map(np.array, residuals.values()))
    return uplift_of(policy, baseline, share)


def uplift_of(policy: Moments, baseline: Moments, holdout: float) -> Uplift | None:
    if min(policy.sales, baseline.sales) < FEWEST_SALES:
        return None
    gain, reach = interval(policy, baseline, holdout)
    return Uplift(mean=gain, low=gain - reach, high=gain + reach)


def _number(given: object) -> float:
    """NaN for anything else."""
    if isinstance(given, bool) or not isinstance(given, (float, int, Decimal, Real)):
        return math.nan
    try:
        number = float(given)
    except (OverflowError, ValueError):
        return math.nan
    return number if abs(number) <= _LARGEST else math.nan
