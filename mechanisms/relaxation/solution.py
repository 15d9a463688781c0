"""A solved relaxation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.matroids.base import Capacity
from mechanisms.numerics.arrays import Floats, Ints, floats, spans, starts_of, totals


class Point(NamedTuple):
    """The offers with x > 0, by member."""

    member: Ints
    offer: Ints
    x: Floats

    def approached(self, instance: Instance) -> Floats:
        return totals(self.member, self.x, instance.size) * instance.volume

    def served(self, instance: Instance) -> Floats:
        return (
            totals(self.member, self.x * instance.menus.chance[self.offer], instance.size) * instance.volume
        )


class Solution(NamedTuple):
    value: float
    point: Point
    inner_costs: Floats
    """Per member, the dual price of serving it."""
    outer_costs: Floats
    """Per member, the dual price of approaching it."""
    capacity_values: Sequence[tuple[Capacity, float]]
    matroid_costs: Mapping[int, Floats]
    """For each matroid that is more than capacities, by position: its share of its elements' dual prices."""
    gap: float = 0.0
    """How far the optimum can lie above `value`, as the dual prices prove."""


class Classes(NamedTuple):
    """The candidates, grouped where interchangeable. By concavity some optimum treats a class alike."""

    members: Ints
    of: Ints  # the class of each of `members`
    first: Ints  # a member of each class
    size: Floats  # how many members, or visitors, it stands for

    @classmethod
    def among(cls, instance: Instance) -> "Classes":
        members = instance.candidates
        _, first, of, copies = np.unique(instance.classes[members], True, True, True)
        size = floats(copies * np.maximum(instance.volume[members[first]], 1e-12))
        return cls(members, of, members[first], size)

    def offers(self, instance: Instance) -> tuple[Ints, Ints]:
        """Every (class, offer) pair, by class and then by rising chance."""
        menus = instance.menus
        menu = menus.of[self.first]
        lengths = np.diff(menus.start)[menu]
        return np.repeat(np.arange(len(menu)), lengths), spans(menus.start[menu], lengths)

    def point(self, owner: Ints, offer: Ints, x: Floats) -> Point:
        """Give each member its class's x. The pairs come sorted by class."""
        used = x > 1e-12
        owner, offer, x = owner[used], offer[used], x[used]
        start = starts_of(np.bincount(owner, minlength=len(self.first)))
        lengths = np.diff(start)[self.of]
        picks = spans(start[self.of], lengths)
        return Point(np.repeat(self.members, lengths), offer[picks], x[picks])
