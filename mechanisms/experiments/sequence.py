"""An interval for the gain that holds however often it is read.

It is the asymptotic confidence sequence of Waudby-Smith et al. ("Time-uniform central limit theory and
asymptotic confidence sequences"), around the difference between the arms' mean residuals. A residual is a
sale's value less a guess at it that was made before its arm was drawn.

Numbers may be arrays, for many readings at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

FEWEST_SALES = 10  # in each arm, before there is an interval: fewer say too little of their own spread
_ALPHA = 0.05
_TIGHTEST_AT = 500  # sales; from a fifth to ten times as many, the interval is under 10% wider than the best
_RHO_SQUARED = (-2 * math.log(_ALPHA) + math.log(1 - 2 * math.log(_ALPHA))) / _TIGHTEST_AT
_UNSEEN = 3.0  # each arm allows for one sale yet to come, this many times as far from its guess as is usual


class Moments(NamedTuple):
    """Of one arm's residuals."""

    sales: Any
    mean: Any
    variance: Any
    """About their own mean, divided by their number."""


def interval(policy: Moments, baseline: Moments, holdout: float) -> tuple[Any, Any]:
    """The estimated gain, and half the interval's width. Both arms need `FEWEST_SALES`."""
    sales = policy.sales + baseline.sales
    gain, share = policy.mean - baseline.mean, baseline.sales / sales
    within = (1 - share) * policy.variance + share * baseline.variance
    own = sum(arm.variance / (arm.sales - 1) for arm in (policy, baseline))
    # A small arm that has met no large sale yet looks steadier than it is. The other arm has met some.
    pooled = within / ((sales - 2) * holdout * (1 - holdout))
    square = within + (1 - share) * policy.mean**2 + share * baseline.mean**2
    unseen = _UNSEEN**2 * square * (1 / policy.sales**2 + 1 / baseline.sales**2)
    return gain, standard_errors(sales) * np.sqrt(np.maximum(own, pooled) + unseen)


def standard_errors(sales: Any) -> Any:
    """How many the interval reaches to each side: 3 or more, where one that is read once needs 1.96."""
    scaled = sales * _RHO_SQUARED
    return np.sqrt((scaled + 1) / scaled * np.log((scaled + 1) / _ALPHA**2))
