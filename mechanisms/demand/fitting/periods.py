"""Demand from the units sold in each period, where nobody counted those who did not buy."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from mechanisms.demand.distributions.mirror import Side
from mechanisms.numerics.arrays import Floats
from mechanisms.spreadsheets.reading import counted, text_of

_FEW_PERIODS = 3  # with fewer at a price, one odd day sets its demand


class PeriodFit(NamedTuple):
    distribution: dict[str, Any]
    arrivals: float
    warnings: list[str]


def fit_periods(prices: Floats, periods: Floats, units: Floats, side: Side) -> PeriodFit:
    """`prices` rise, and some `units` were sold. The mean sales a period are made monotone in price."""
    means = units / periods
    smooth = isotonic_regression(means, weights=periods, increasing=side == "buy").x
    arrivals, warnings = float(smooth.max()), []
    if len(prices) == 1:
        warnings.append("there is only one price, so the file cannot tell what another would sell.")
    elif np.ptp(smooth) == 0:
        way = "fall" if side == "sell" else "rise"
        warnings.append(
            f"sales do not {way} with price, so the fit is flat. Prices may have followed demand, "
            "as in a high season: keep like periods with where, or part them with by."
        )
    elif side == "sell" and np.argmax(prices * smooth) == len(prices) - 1:
        warnings.append(
            f"the best price, {text_of(float(prices[-1]))}, is the highest ever charged, "
            "so a higher one may earn more."
        )
    if thin := int((periods < _FEW_PERIODS).sum()):
        warnings.append(f"{counted(thin, 'price')} of {len(prices):,} had under {_FEW_PERIODS} periods.")
    demand = {"type": "demand", "prices": prices.tolist(), "acceptance": (smooth / arrivals).tolist()}
    return PeriodFit(demand, arrivals, warnings)
