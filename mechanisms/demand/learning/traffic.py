"""The belief about how busy a sale is: a weight for each of a few multiples of the stated traffic.

The multiple lasts for the whole sale. Beside it each tenth of the sale has noise of its own, which is usually
small and now and then wild. So one rush moves the belief little, and several busy tenths move it far.
"""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.numerics.arrays import Floats
from mechanisms.numerics.compiled import inline, kernel

PARTS = 10
_BETWEEN, _AS_STATED = 3, 12  # multiples from one table to the next, and on each side of 1
_STEP = math.log(2) / 6  # between their logarithms: from a quarter to four times
MULTIPLES = np.exp(_STEP * np.arange(-_AS_STATED, _AS_STATED + 1))
TABLED = MULTIPLES[::_BETWEEN]
"""The multiples for which the worth of stock is tabulated."""
TABLES = len(TABLED)
_RIGHT, _USUAL_ERROR = 0.4, 0.45  # the prior chance that the stated traffic is right; else its log's spread
_CALM, _WILD, _WILD_CHANCE = 100.0, 0.6, 0.25  # Gamma shapes of a tenth's noise, which give 10% and 130%
_FRESHNESS, _LONGEST_PAUSE = 16, 0.02  # weighed again so often while the visitors double, or after this time
_REWIND = 0.05  # a quote further back than this corrects the clock, and is not just late
# The places in `Traffic.figures`: the moment up to which visitors are counted; the moment of the last
# weighing; the visitors until the next; and the mean multiple.
UNTIL, WEIGHED_AT, UNTIL_DUE, MEAN = range(4)
SIZES = 4, PARTS, PARTS, len(MULTIPLES), TABLES


class Traffic(NamedTuple):
    figures: Floats
    seen: Floats  # per tenth
    watched: Floats  # per tenth: the share of its stated visitors that were due while the sale was counting
    weights: Floats  # per multiple
    table_weights: Floats


def traffic_from(flat: Floats) -> Traffic:
    """As views of the array."""
    return Traffic(*np.split(flat, np.cumsum(SIZES))[: len(SIZES)])


@inline
def due_by(arrived: Floats, elapsed: float) -> float:
    """From how many are expected before each stretch: how many are expected before this moment."""
    stretch = min(int(elapsed * (len(arrived) - 1)), len(arrived) - 2)
    part = elapsed * (len(arrived) - 1) - stretch
    return float((1 - part) * arrived[stretch] + part * arrived[stretch + 1])


@inline
def _watch(traffic: Traffic, arrived: Floats, start: float, end: float, sign: int) -> None:
    """Add the time between two moments to that in which the sale was counting, or take it away."""
    for part in range(int(start * PARTS), min(PARTS, int(end * PARTS) + 1)):
        opens, closes = part / PARTS, (part + 1) / PARTS
        since, until = max(start, opens), min(end, closes)
        whole = due_by(arrived, closes) - due_by(arrived, opens)
        share = (
            (due_by(arrived, until) - due_by(arrived, since)) / whole if whole else (until - since) * PARTS
        )
        traffic.watched[part] = max(0.0, traffic.watched[part] + sign * share)


@inline
def _log_chance(seen: float, mean: float, shape: float) -> float:
    """Of so many visitors, if they are Poisson with a mean that has Gamma noise; less a common term."""
    return seen * math.log(mean / (shape + mean)) - shape * math.log1p(mean / shape)


@kernel
def weigh_traffic(traffic: Traffic, arrived: Floats) -> None:
    """Bring the weights of the multiples, and of the tables, up to the counts."""
    weights, visitors = traffic.weights, 0.0
    for at in range(len(weights)):
        distance = (at - _AS_STATED) * _STEP / _USUAL_ERROR
        prior = (1 - _RIGHT) * 0.399 * _STEP / _USUAL_ERROR * math.exp(-distance * distance / 2)
        weights[at] = math.log(prior + _RIGHT * (at == _AS_STATED))
    for part in range(PARTS):
        seen = traffic.seen[part]
        stated = traffic.watched[part] * (due_by(arrived, (part + 1) / PARTS) - due_by(arrived, part / PARTS))
        visitors += seen
        if stated <= 0:
            continue
        calm = math.log(1 - _WILD_CHANCE) + math.lgamma(seen + _CALM) - math.lgamma(_CALM)
        wild = math.log(_WILD_CHANCE) + math.lgamma(seen + _WILD) - math.lgamma(_WILD)
        mean = stated * math.exp(-_STEP * _AS_STATED)
        for at in range(len(weights)):
            one, other = calm + _log_chance(seen, mean, _CALM), wild + _log_chance(seen, mean, _WILD)
            weights[at] += max(one, other) + math.log1p(math.exp(-abs(one - other)))
            mean *= math.exp(_STEP)
    top, total = -math.inf, 0.0
    for weight in weights:
        top = max(top, weight)
    for at in range(len(weights)):
        weights[at] = math.exp(weights[at] - top)
        total += weights[at]
    traffic.table_weights[:], traffic.figures[MEAN] = 0.0, 0.0
    for at in range(len(weights)):
        weights[at] /= total
        traffic.figures[MEAN] += weights[at] * math.exp(_STEP * (at - _AS_STATED))
        table = min(at // _BETWEEN, len(traffic.table_weights) - 2)
        traffic.table_weights[table + 1] += weights[at] * (at / _BETWEEN - table)
        traffic.table_weights[table] += weights[at] * (1 - at / _BETWEEN + table)
    traffic.figures[WEIGHED_AT], traffic.figures[UNTIL_DUE] = traffic.figures[UNTIL], visitors / _FRESHNESS


@kernel
def count_visitor(traffic: Traffic, arrived: Floats, elapsed: float) -> None:
    """Count one who asks at this moment, whether or not they get a quote."""
    figures = traffic.figures
    if elapsed > figures[UNTIL]:
        _watch(traffic, arrived, figures[UNTIL], elapsed, 1)
        figures[UNTIL] = elapsed
    elif elapsed < figures[UNTIL] - _REWIND:
        _watch(traffic, arrived, elapsed, figures[UNTIL], -1)
        figures[UNTIL] = elapsed
    traffic.seen[min(PARTS - 1, int(elapsed * PARTS))] += 1
    figures[UNTIL_DUE] -= 1
    if figures[UNTIL_DUE] <= 0 or abs(figures[UNTIL] - figures[WEIGHED_AT]) > _LONGEST_PAUSE:
        weigh_traffic(traffic, arrived)
