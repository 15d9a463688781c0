"""Per group, the sum of its members' weights up to a cap.

Gains: each member has one entry, whose slot is its group. State: each group's sum so far.
"""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Self

import numpy as np

from mechanisms.matroids.base import Inequalities
from mechanisms.numerics.arrays import Document, Floats, Ints, decode, encode, floats, totals
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.numerics.money import EXACT, to_decimal
from mechanisms.objectives.base import Extension, Gains, Objective

KIND = 2
_GRID_CELLS = 4_000_000  # members × points: 32 MB, and about 20 ms a step of continuous greedy
_FEWEST_POINTS, _MOST_POINTS = 256, 100_000  # the coarsest grid has steps of 0.4% of a cap


class Capped(Objective):
    type = "capped"
    gain_work = 10.0

    def __init__(self, group: Ints, weight: Floats, cap: Floats) -> None:
        """Members outside every group share one whose cap is infinite."""
        self.gains = Gains(KIND, np.arange(len(group) + 1), group, np.minimum(weight, cap[group]), cap)

    def singles(self) -> Floats:
        return self.gains.amount

    def accumulator(self) -> Callable[[int], Decimal]:
        _, _, group, weight, cap = self.gains
        used: dict[int, Decimal] = {}

        def add(member: int) -> Decimal:
            before = used.get(group[member], Decimal(0))
            after = min(EXACT.add(before, to_decimal(weight[member])), to_decimal(cap[group[member]]))
            used[group[member]] = after
            return EXACT.subtract(after, before)

        return add

    def after(self, members: Sequence[int]) -> Self:
        _, _, group, weight, cap = self.gains
        left, add = list(map(to_decimal, cap)), self.accumulator()
        for member in members:  # in decimals, so that the cap stays on the weights' grid
            left[group[member]] = EXACT.subtract(left[group[member]], add(member))
        return self.__class__(group, weight, floats(left))

    def extension(self, y: Floats, seed: int) -> Extension:
        """By convolution on a grid. Where the weights share no coarse enough unit, each is split at random
        between two grid points; that keeps its mean, so by concavity the value can only be understated.
        """
        _, _, group, weight, cap = self.gains
        binding = totals(group, weight, len(cap)) > cap
        slopes, value, exact = weight.copy(), float((weight * y)[~binding[group]].sum()), True
        most = int(np.clip(_GRID_CELLS // len(y), _FEWEST_POINTS, _MOST_POINTS))
        order = np.argsort(group, kind="stable")
        bounds = group[order].searchsorted(np.arange(len(cap) + 1))
        for index in np.flatnonzero(binding):
            members = order[bounds[index] : bounds[index + 1]]
            points = _common_points(weight[members], cap[index], most)
            unit, own = cap[index] / (points or most), np.zeros(len(members))
            steps = (weight[members] / unit).round() if points else weight[members] / unit
            later = np.zeros((len(members) + 1, (points or most) + 1))
            value += unit * _convolve(steps, y[members], later, own)
            slopes[members], exact = unit * own, exact and points is not None
        return Extension(value, (1 - y) * slopes, value if exact else math.inf)

    def concave_bound(self) -> tuple[Inequalities, Floats]:
        from scipy.sparse import coo_array

        _, _, group, weight, cap = self.gains
        most, own = np.minimum(cap, totals(group, weight, len(cap))), np.arange(len(cap))
        shares = -weight / np.where(most > 0, most, 1)[group]
        on_members = coo_array((shares, (group, np.arange(len(group)))), (2 * len(cap), len(group)))
        on_groups = coo_array((np.ones(2 * len(cap)), (np.arange(2 * len(cap)), np.tile(own, 2))))
        return Inequalities(on_members, np.repeat([0.0, 1.0], len(cap)), on_groups), most

    def to_document(self) -> Document:
        _, _, group, weight, cap = self.gains
        return {"group": encode(group), "weight": encode(weight), "cap": encode(cap)}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(*(decode(document[name]) for name in ("group", "weight", "cap")))


def _common_points(weights: Floats, cap: float, most: int) -> int | None:
    """The fewest equal steps up to the cap that put every weight on the grid, if at most `most`."""
    points, whole = 1, Fraction(to_decimal(cap))
    for weight in np.unique(weights).tolist():
        if (points := math.lcm(points, (Fraction(to_decimal(weight)) / whole).denominator)) > most:
            return None
    return points


@inline
def _shifted(values: Floats, at: int, step: float) -> float:
    """The value at `at + step`, interpolated between grid points and level past the cap."""
    whole, top = int(step), len(values) - 1
    below, above = values[min(top, at + whole)], values[min(top, at + whole + 1)]
    return below + (step - whole) * (above - below)  # type: ignore[no-any-return]


@kernel
def _convolve(steps: Floats, chance: Floats, later: Floats, slopes: Floats) -> float:
    """`later[m, s]` becomes the expected capped total, from the sum s, with the members from m on."""
    points = later.shape[1]
    for at in range(points):
        later[len(steps), at] = at
    for member in range(len(steps) - 1, -1, -1):
        after = later[member + 1]
        for at in range(points):
            later[member, at] = after[at] + chance[member] * (_shifted(after, at, steps[member]) - after[at])
    value, mass = later[0, 0], later[0]  # from here on: the distribution of the earlier members' sum
    mass[:] = 0
    mass[0] = 1
    for member in range(len(steps)):
        after, whole = later[member + 1], int(steps[member])
        for at in range(points - 1, -1, -1):
            slopes[member] += mass[at] * (_shifted(after, at, steps[member]) - after[at])
            moved = mass[at] * chance[member]
            mass[at] -= moved
            mass[min(points - 1, at + whole)] += moved * (1 + whole - steps[member])
            mass[min(points - 1, at + whole + 1)] += moved * (steps[member] - whole)
    return value  # type: ignore[no-any-return]


@inline
def gain(gains: Gains, state: Floats, member: int) -> float:
    """The member's marginal gain: its weight, up to the room left under its group's cap."""
    room = gains.limit[gains.slot[member]] - state[gains.slot[member]]
    return max(0.0, min(gains.amount[member], room))


@inline
def take(gains: Gains, state: Floats, member: int) -> None:
    """Add the member's weight to its group's sum."""
    state[gains.slot[member]] += gains.amount[member]
