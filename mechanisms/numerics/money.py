"""Prices: decimals of at most 6 places and 15 significant digits.

A float holds such a decimal without loss, so prices travel as floats and become `Decimal` in sessions.
Price grids are laid out in whole millionths.
"""

from decimal import Context, Decimal

import numpy as np

from mechanisms.numerics.arrays import Floats, Ints, floats, ints

MILLION = 10**6
EXACT = Context(prec=1000)  # room for any sum of floats, whatever the caller's own context

_LONG_AMOUNTS = np.array([1e9, 1e10, 1e11])  # from each of these on, 15 digits leave one decimal fewer
_DROPPED = np.array([1, 10, 100, 1000])  # the step between prices in each of those ranges, in millionths


def to_decimal(amount: float) -> Decimal:
    """The shortest decimal that reads back as this float."""
    return Decimal(repr(float(amount)).removesuffix(".0"))


def floor_millionths(amounts: Floats) -> Ints:
    """Each amount, rounded down to a price, in millionths."""
    dropped = _DROPPED[_LONG_AMOUNTS.searchsorted(amounts, "right")]
    scale = MILLION / dropped
    nearest = np.rint(amounts * scale)
    return ints(ints(nearest - (nearest / scale > amounts)) * dropped)


def resolution(millionths: Ints) -> Ints:
    """The distance from each price to the next, in millionths: 1, or more where 15 digits run out."""
    return ints(_DROPPED[ints(_LONG_AMOUNTS * MILLION).searchsorted(millionths, "right")])


def from_millionths(millionths: Ints) -> Floats:
    dropped = resolution(millionths)
    return floats((millionths // dropped) / (MILLION / dropped))
