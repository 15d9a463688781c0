"""What a unit of stock is worth under a belief: the mean virtual value of the buyer who would just miss it.

That is the integral over levels of the chance that those above the level would fill the room. It is a rough
figure, so a sale uses only how far the belief has moved it.
"""

import math
from typing import NamedTuple

from mechanisms.demand.learning.priors import normal_below
from mechanisms.numerics.arrays import Flags, Floats, Ints, ints
from mechanisms.numerics.compiled import inline


class Scarcity(NamedTuple):
    """A limit is one on sales. A kind is members of like demand; a pair is a limit and a kind."""

    link_start: Ints  # per member, into the next three
    stock_limit: Ints
    pair: Ints
    share: Floats  # of the member's cost, times the units that it takes
    reach: Floats  # per member: how much of an offer it stands for
    pair_start: Ints  # per limit, into `kind`
    kind: Ints
    kind_list: Ints  # a list of prices that stands for it; -1 if its demand is known
    kind_cost: Floats
    edges: Floats  # of the levels
    designed: Floats  # [kind, level], flat: the chance of a virtual value above the level
    kind_quantity: Ints = ints([])  # empty without parties. Levels are of one unit's value.


@inline
def fill_levels(
    edges: Floats,
    prices: Floats,
    is_allowed: Flags,
    chances: Floats,
    cost: float,
    hull: Floats,
    above: Floats,
) -> None:
    """Fill `above` with the chance of an ironed virtual value above each level, from falling prices.

    `hull` is scratch for the chance, revenue and slope at each corner of the revenue curve.
    """
    count = 1
    hull[0, 0] = hull[0, 1] = 0.0
    for entry in range(len(prices)):
        chance, revenue = chances[entry], chances[entry] * (prices[entry] - cost)
        if is_allowed[entry] and chance > hull[count - 1, 0] and revenue > hull[count - 1, 1]:
            slope = (revenue - hull[count - 1, 1]) / (chance - hull[count - 1, 0])
            while count > 1 and slope >= hull[count - 1, 2]:
                count -= 1
                slope = (revenue - hull[count - 1, 1]) / (chance - hull[count - 1, 0])
            hull[count, 0], hull[count, 1], hull[count, 2] = chance, revenue, slope
            count += 1
    corner = 1
    for level in range(len(above) - 1, -1, -1):
        above[level] = hull[corner - 1, 0]
        while corner < count and hull[corner, 2] > edges[level]:
            part = min(1.0, (hull[corner, 2] - edges[level]) / (edges[level + 1] - edges[level]))
            above[level] += part * (hull[corner, 0] - hull[corner - 1, 0])
            corner += 1


@inline
def unit_worth(
    scarcity: Scarcity, above: Floats, left: Floats, limit: int, room: float, traffic: float, sums: Floats
) -> float:
    """The worth of the last unit of this limit's room, by a normal approximation to the demand at each level.

    `left` counts each pair's buyers. A `traffic` above 0 scales them, and makes their number Poisson.
    """
    levels = len(scarcity.edges) - 1
    sums[:] = 0
    for pair in range(scarcity.pair_start[limit], scarcity.pair_start[limit + 1]):
        count, first = max(0.0, left[pair]) * (traffic if traffic else 1.0), scarcity.kind[pair] * levels
        units = scarcity.kind_quantity[scarcity.kind[pair]] if len(scarcity.kind_quantity) else 1
        count, square = count * units, count * units * units
        for level in range(levels):
            sums[0, level] += count * above[first + level]
            sums[1, level] += square * above[first + level] * (1.0 if traffic else 1 - above[first + level])
    worth = 0.0
    for level in range(levels):
        score = (sums[0, level] - max(room, 1.0) + 0.5) / math.sqrt(sums[1, level] + 0.01)
        if score < -5:
            break
        worth += (scarcity.edges[level + 1] - scarcity.edges[level]) * (
            1.0 if score > 5 else normal_below(score)
        )
    return worth
