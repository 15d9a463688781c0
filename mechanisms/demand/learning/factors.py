"""The belief that all values have moved by one factor since the data: a weight for each of a few factors.

Under the factor s, a price p is taken as often as the design thought p ÷ s would be. All agents share the
one number, so every answer tells of it. The middle factor is 1, which leaves the curves to their knots.
"""

import math

import numpy as np

from mechanisms.demand.learning.priors import Priors
from mechanisms.numerics.arrays import Floats, floats
from mechanisms.numerics.compiled import inline

UNMOVED = 16  # factors on each side of 1
_STEP = 0.05  # between their logarithms: from 0.45 to 2.2, and the nearest loses under 1%
FACTORS = np.exp(_STEP * np.arange(-UNMOVED, UNMOVED + 1))
MOVED = 0.15  # the prior chance of any move: more finds one sooner, but costs where there is none
_USUAL_MOVE = 0.28  # the standard deviation of its logarithm
_SLIP = 0.004  # the chance of an answer that a curve rules out, so that no single one is decisive
_NEGLIGIBLE = 1e-4  # of the weight of its side: a factor below it is left out of the prices
_FLOOR = 1e-9  # no weight falls below it, so that a later move can still be found


def prior_weights(may_move: bool) -> Floats:
    weights = np.exp(-((np.log(FACTORS) / _USUAL_MOVE) ** 2) / 2)
    weights[UNMOVED] = 0
    weights *= MOVED * may_move / weights.sum()
    weights[UNMOVED] = 1 - MOVED * may_move
    return floats(weights)


def moved_chances(priors: Priors, chances: Floats, factor: float) -> Floats:
    """These chances of all the entries, as they are under that factor."""
    moved = chances.copy()
    for first, end in zip(priors.start[:-1], priors.start[1:], strict=True) if factor != 1 else ():
        prices = priors.price[first:end]
        moved[first:end] = np.interp(prices / factor, prices[::-1], chances[first:end][::-1], right=0.0)
    return moved


@inline
def _chance_from(priors: Priors, first: int, end: int, at: int, price: float) -> tuple[float, int]:
    """The list's chance at any price, and the entry that the search reached, having begun at `at`."""
    while at < end and priors.price[at] > price:
        at += 1
    if at == end:
        return priors.chance[end - 1], at
    if at == first:
        return priors.chance[first] * (price == priors.price[first]), at
    along = (price - priors.price[at]) / (priors.price[at - 1] - priors.price[at])
    return priors.chance[at] + along * (priors.chance[at - 1] - priors.chance[at]), at


@inline
def fill_moved(priors: Priors, own: int, weights: Floats, lowest: int, chances: Floats) -> None:
    """The list's mean chances over the factors on one side of 1, which begin at `lowest`."""
    first, end, total, kept = priors.start[own], priors.start[own + 1], 0.0, 0.0
    chances[: end - first] = 0
    for factor in range(lowest, lowest + UNMOVED):
        total += weights[factor]
    for factor in range(lowest, lowest + UNMOVED):
        if weights[factor] > _NEGLIGIBLE * total:
            over, at, kept = math.exp(_STEP * (UNMOVED - factor)), first, kept + weights[factor]
            for entry in range(first, end):
                chance, at = _chance_from(priors, first, end, at, priors.price[entry] * over)
                chances[entry - first] += weights[factor] * chance
    for entry in range(end - first if kept else 0):
        chances[entry] /= kept


@inline
def weigh(priors: Priors, own: int, entry: int, accepted: bool, unmoved: float, weights: Floats) -> None:
    """Bayes' rule for one answer. `unmoved` is the chance that it had of being a yes if nothing has moved."""
    if weights[0] == 0:
        return
    first, end, total, price = priors.start[own], priors.start[own + 1], 0.0, priors.price[entry]
    at, direction = first, 1 if price > 0 else -1  # so that the price over the factor falls
    over, step = math.exp(direction * _STEP * UNMOVED), math.exp(-direction * _STEP)
    for turn in range(len(weights)):
        factor = UNMOVED + direction * (turn - UNMOVED)
        chance, at = _chance_from(priors, first, end, at, price * over)
        chance, over = unmoved if factor == UNMOVED else chance, over * step
        weights[factor] *= _SLIP + (1 - 2 * _SLIP) * (chance if accepted else 1 - chance)
        total += weights[factor]
    for factor in range(len(weights)):
        weights[factor] = max(_FLOOR, weights[factor] / total)
