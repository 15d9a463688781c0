"""Per item, the best benefit among the members, summed: facility location.

Coverage is the case in which all who cover an item give it the same benefit.
Gains: a slot is an item. State: the best benefit that each item has so far.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Self

import numpy as np

from mechanisms.matroids.base import Inequalities
from mechanisms.numerics.arrays import Document, Floats, Ints, decode, encode, owners_of, totals
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.numerics.money import EXACT, to_decimal
from mechanisms.objectives.base import Extension, Gains, Objective

KIND = 1


class BestBenefit(Objective):
    type = "best_benefit"

    def __init__(self, start: Ints, item: Ints, benefit: Floats) -> None:
        self.gains = Gains(KIND, start, item, benefit, np.zeros(item.max(initial=-1) + 1))
        self._size = len(start) - 1
        self.gain_work = 10 + 2 * len(item) / self._size

    def singles(self) -> Floats:
        return totals(owners_of(self.gains.start), self.gains.amount, self._size)

    def accumulator(self) -> Callable[[int], Decimal]:
        _, start, items, benefits, _ = self.gains
        best: dict[int, float] = {}

        def add(member: int) -> Decimal:
            gain, own = Decimal(0), slice(start[member], start[member + 1])
            for item, benefit in zip(items[own].tolist(), benefits[own].tolist(), strict=True):
                if benefit > best.get(item, 0):
                    gain = EXACT.add(gain, EXACT.subtract(to_decimal(benefit), to_decimal(best.get(item, 0))))
                    best[item] = benefit
            return gain

        return add

    def after(self, members: Sequence[int]) -> Self:
        _, start, item, benefit, limit = self.gains
        best, taken = np.zeros(len(limit)), np.isin(owners_of(start), members)
        np.maximum.at(best, item[taken], benefit[taken])
        return self.__class__(start, item, np.maximum(0, benefit - best[item]))

    def extension(self, y: Floats, seed: int) -> Extension:
        _, start, item, benefit, _ = self.gains
        order = np.lexsort((-benefit, item))
        member, slopes = owners_of(start)[order], np.zeros(len(order))
        value = _differentiate(item[order], benefit[order], y[member], slopes)
        return Extension(value, (1 - y) * totals(member, slopes, self._size), value)

    def concave_bound(self) -> tuple[Inequalities, Floats]:
        """An item takes one benefit at most, and each only as often as its givers are served."""
        from scipy.sparse import coo_array

        _, start, item, benefit, limit = self.gains
        levels, level = np.unique(np.column_stack([item, benefit]), axis=0, return_inverse=True)
        count, own = len(levels), np.arange(len(levels))
        rows = count + len(limit)
        on_members = coo_array((-np.ones(len(item)), (level.ravel(), owners_of(start))), (rows, self._size))
        places = np.append(own, count + levels[:, 0].astype(np.int64)), np.tile(own, 2)
        on_levels = coo_array((np.ones(2 * count), places), (rows, count))
        return Inequalities(on_members, np.append(np.zeros(count), limit + 1), on_levels), levels[:, 1]

    def to_document(self) -> Document:
        _, start, item, benefit, _ = self.gains
        return {"start": encode(start), "item": encode(item), "benefit": encode(benefit)}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(*(decode(document[name]) for name in ("start", "item", "benefit")))


@kernel
def _differentiate(item: Ints, benefit: Floats, chance: Floats, slopes: Floats) -> float:
    """Entries come by item, then by falling benefit. One matters if none before it is there."""
    total = later = 0.0
    for entry in range(len(item) - 1, -1, -1):
        slopes[entry] = benefit[entry] - later
        later += chance[entry] * slopes[entry]
        if entry == 0 or item[entry - 1] != item[entry]:
            total, later = total + later, 0.0
    none_before = 1.0
    for entry in range(len(item)):
        if entry and item[entry - 1] != item[entry]:
            none_before = 1.0
        slopes[entry] *= none_before
        none_before *= 1 - chance[entry]
    return total


@inline
def gain(gains: Gains, state: Floats, member: int) -> float:
    """The member's marginal gain: by how much it beats each item's best benefit so far, summed."""
    total = 0.0
    for entry in range(gains.start[member], gains.start[member + 1]):
        total += max(0.0, gains.amount[entry] - state[gains.slot[entry]])
    return total


@inline
def take(gains: Gains, state: Floats, member: int) -> None:
    """Raise each item's best benefit to the member's, where that is higher."""
    for entry in range(gains.start[member], gains.start[member + 1]):
        state[gains.slot[entry]] = max(state[gains.slot[entry]], gains.amount[entry])
