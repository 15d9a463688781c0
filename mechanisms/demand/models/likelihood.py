"""The chance of each answer in a log, and its derivatives in the model's parameters.

The parameters lie end to end: those of `listens`, of `agrees`, of the logarithm of `sensitivity`, and of the
price. The resistance gains width × exp(slope + bends) between two knots, and exp(size) more at a cliff, so it
is monotone whatever the parameters are.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.demand.distributions.model import MOST_LOG_SENSITIVITY, logistic
from mechanisms.demand.models.columns import Column, quantiles
from mechanisms.demand.models.log import Log
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, totals

LISTENS, AGREES, SENSITIVITY = range(3)
PRICE_BENDS = 4
CLIFFS = 2
_PRICE_KNOTS = 48
_NARROWEST = 1e-5  # in log price: a narrower segment would be lost to rounding
_FEW_WORDS = 12  # a column with more has too few rows a word to show a slope for each


def ratios_of(log: Log) -> Floats:
    return log.price if log.scale is None else log.price / log.scale


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


class PriceAxis:
    """The knots of the resistance, and each row's place among them."""

    def __init__(self, log: Log) -> None:
        ratios = ratios_of(log)
        low, high = float(ratios.min()), float(ratios.max())
        positive = ratios > 0
        usual = float(quantiles(ratios[positive], log.offered[positive], floats([0.5]))[0])
        self.shift = rounded(usual / 5) if low < usual / 100 else 0.0
        self.sign = 1.0 if log.side == "sell" else -1.0
        inner = np.unique(ratios)
        if len(inner) > _PRICE_KNOTS:
            inner = quantiles(ratios, log.offered, np.arange(1, _PRICE_KNOTS) / _PRICE_KNOTS)
        inner = floats([rounded(each, 3 if log.scale is not None else 4) for each in inner])
        if log.scale is not None:
            inner = np.append(inner, 1.0)  # a customer's own price level is the likeliest place for a cliff
            low, high = _outward(low, -1), _outward(high, 1)
        inner = np.unique(inner[inner > low])
        apart = np.diff(np.log(np.append(low, inner) + self.shift)) > _NARROWEST
        apart &= np.log((high + self.shift) / (inner + self.shift)) > _NARROWEST
        self.knots = floats([low, *inner[apart], high])
        self.places = np.log(self.knots + self.shift)
        self.widths = np.diff(self.places)
        self.logs = np.log(ratios + self.shift)
        self.segment, self.along = self.locate(self.logs)
        self.passed = self.sum_passed(log.offered) / log.offered.sum()
        """The mean share of each segment that lies below a price. It centres the resistance."""
        speeds = np.arange(1, min(PRICE_BENDS, len(self.widths) - 1) + 1)
        self.bends = np.cos(np.pi * self.passed[:, None] * speeds) / speeds

    def locate(self, logs: Floats) -> tuple[Ints, Floats]:
        """Past the ends, the first and last segments run on."""
        segment = ints(np.clip(self.places.searchsorted(logs, "right") - 1, 0, len(self.widths) - 1))
        return segment, (logs - self.places[segment]) / self.widths[segment]

    def sum_passed(self, weights: Floats) -> Floats:
        """For each segment: the sum over rows of weight × the share of it that lies below the row's price."""
        within = totals(self.segment, weights, len(self.widths))
        return floats(
            within.sum() - within.cumsum() + totals(self.segment, weights * self.along, len(within))
        )

    def shares_passed(self, segment: Ints, along: Floats) -> Floats:
        """[row, segment], centred and signed: the resistance is this times the segments' rises."""
        shares = floats(np.arange(len(self.widths)) < segment[:, None])
        shares[np.arange(len(segment)), segment] = along
        return floats(self.sign * (shares - self.passed))

    def resistance(self, rises: Floats, segment: Ints, along: Floats) -> Floats:
        starts = rises.cumsum() - rises - rises @ self.passed
        return floats(self.sign * (starts[segment] + along * rises[segment]))


def _outward(value: float, way: int) -> float:
    near = rounded(value)
    if way * (near - value) >= -1e-12 * value:
        return near
    return rounded(near + way * 10 ** (np.floor(np.log10(value)) - 3))


class Block(NamedTuple):
    """One column's parameters in one part."""

    column: Column
    part: int
    terms: Floats
    at: slice


class Point(NamedTuple):
    """For each row."""

    listens: Floats
    agrees: Floats
    sensitivity: Floats
    resistance: Floats

    def chances(self) -> Floats:
        return floats(np.clip(self.listens * self.agrees, 1e-12, 1 - 1e-12))

    def of(self, rows: Ints) -> "Point":
        return Point(*(each[rows] for each in self))


class Design:
    """The first two parameters are the intercepts of `listens` and `agrees`."""

    def __init__(self, axis: PriceAxis, columns: list[Column]) -> None:
        self.axis, self.blocks, end = axis, list[Block](), 2
        for part in (LISTENS, AGREES, SENSITIVITY):
            for column in columns:
                count = column.terms.shape[1]
                if part == SENSITIVITY:
                    count = column.leading if column.leading <= _FEW_WORDS else 0
                if count:
                    self.blocks.append(Block(column, part, column.terms[:, :count], slice(end, end + count)))
                    end += count
        self.slope = end
        self.bends = slice(end + 1, end + 1 + axis.bends.shape[1])
        self.size = self.bends.stop + CLIFFS

    def rises(self, parameters: Floats, cliffs: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The rise in resistance over each segment, and its derivative: [segment, price parameter]."""
        logs = parameters[self.slope] + self.axis.bends @ parameters[self.bends]
        smooth = self.axis.widths * np.exp(np.clip(logs, -30, 8))
        steps = np.zeros((len(smooth), CLIFFS))
        for at, segment in enumerate(cliffs):
            steps[segment, at] = np.exp(min(parameters[self.bends.stop + at], 5))
        return smooth + steps.sum(axis=1), np.column_stack([smooth, smooth[:, None] * self.axis.bends, steps])

    def logits(self, parameters: Floats) -> Floats:
        """[part, row]"""
        sums = np.zeros((3, len(self.axis.segment)))
        sums[:2] = parameters[:2, None]
        for block in self.blocks:
            sums[block.part] += (block.terms @ parameters[block.at]).take(block.column.codes)
        sums[SENSITIVITY].clip(-MOST_LOG_SENSITIVITY, MOST_LOG_SENSITIVITY, out=sums[SENSITIVITY])
        return sums

    def point(self, parameters: Floats, cliffs: tuple[int, ...], logs: Floats | None = None) -> Point:
        """At each row's own price, or at these logarithms of prices."""
        axis, (listens, agrees, steepness) = self.axis, self.logits(parameters)
        place = (axis.segment, axis.along) if logs is None else axis.locate(logs)
        resistance, sensitivity = (
            axis.resistance(self.rises(parameters, cliffs)[0], *place),
            np.exp(steepness),
        )
        return Point(logistic(listens), logistic(agrees - sensitivity * resistance), sensitivity, resistance)

    def gradient(self, point: Point, pulls: Floats, derivative: Floats) -> Floats:
        """Of the sum over rows of pull × log chance."""
        by_part, gradient = _by_part(point, pulls), np.zeros(self.size)
        gradient[:2] = by_part[LISTENS].sum(), by_part[AGREES].sum()
        for block in self.blocks:
            by_level = np.bincount(block.column.codes, by_part[block.part], len(block.terms))
            gradient[block.at] = by_level @ block.terms
        gradient[self.slope :] = self.by_segment(point, pulls) @ derivative
        return gradient

    def by_segment(self, point: Point, pulls: Floats) -> Floats:
        """The same gradient, in the rise of each segment."""
        weights = -pulls * (1 - point.agrees) * point.sensitivity
        return floats(self.axis.sign * (self.axis.sum_passed(weights) - weights.sum() * self.axis.passed))

    def jacobian(self, rows: Ints, point: Point, weights: Floats, by_price: Floats) -> Floats:
        """[parameter, row] of weight × log chance. `by_price` is [row, parameter] of the resistance."""
        by_part, jacobian = _by_part(point, weights), np.empty((self.size, len(rows)))
        jacobian[:2] = by_part[:2]
        for block in self.blocks:
            terms = block.terms.T.take(block.column.codes[rows], axis=1)
            np.multiply(terms, by_part[block.part], out=jacobian[block.at])
        jacobian[self.slope :] = by_price.T * (-by_part[AGREES] * point.sensitivity)
        return jacobian


def _by_part(point: Point, weights: Floats) -> tuple[Floats, Floats, Floats]:
    agreeing = weights * (1 - point.agrees)
    return weights * (1 - point.listens), agreeing, -agreeing * point.sensitivity * point.resistance


def log_loss(chances: Floats, yes: Floats, no: Floats) -> float:
    """In all, not for each offer."""
    return float(-yes @ np.log(chances) - no @ np.log1p(-chances))


def sampled(weights: Floats, most: int) -> tuple[Ints, Floats]:
    """About so many rows, drawn in proportion to weight, and how many rows each stands for."""
    if np.count_nonzero(weights) <= most:
        rows = ints(np.flatnonzero(weights))
        return rows, np.ones(len(rows))
    chances = np.minimum(1, weights * (most / weights.sum()))
    for _ in range(3):  # a few heavy rows must not use up the sample
        chances = np.minimum(1, chances * (most / chances.sum()))
    rows = ints(np.flatnonzero(np.random.default_rng(0).random(len(weights)) < chances))
    return rows, 1 / chances[rows]
