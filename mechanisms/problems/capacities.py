"""The constraints that count members in groups: uniform, partition and laminar."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from mechanisms.errors import ProblemError, pointer_to
from mechanisms.fields import Count, Items, Name, Spec, Text
from mechanisms.matroids import laminar
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.numerics.arrays import Ints
from mechanisms.problems.roster import Roster


class UniformConstraint(Spec):
    """At most `capacity` members."""

    type: Literal["uniform"] = "uniform"
    capacity: Count
    members: Items[Name] | None = None
    """Whom it limits; everyone by default."""
    name: Text | None = None

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        members = roster.resolve(self.members, pointer + "/members")
        return at_most(members, Capacity(pointer, self.name, self.capacity))


def at_most(members: Ints, limit: Capacity) -> list[Matroid]:
    size = np.array([len(members)])
    return [laminar.Laminar(members, np.array([0]), size, [limit])] if len(members) else []


class Group(Spec):
    members: Items[Name]
    capacity: Count
    name: Text | None = None


def resolve_disjoint(lists: Sequence[list[str]], roster: Roster, pointer: str, way_out: str) -> list[Ints]:
    """The members of each of the groups at `pointer`, which may not overlap."""
    owner, resolved = np.full(len(roster), -1), []
    for index, names in enumerate(lists):
        members = roster.resolve(names, pointer_to(pointer, index, "members"))
        for member in members[owner[members] >= 0][:1]:
            detail = f"{roster.ids[member]!r} is in both group {owner[member]} and group {index}; {way_out}"
            raise ProblemError.at(pointer_to(pointer, index, "members"), detail)
        owner[members] = index
        resolved.append(members)
    return resolved


def _limits(groups: Sequence[Group], pointer: str) -> list[Capacity]:
    return [Capacity(f"{pointer}/groups/{at}", group.name, group.capacity) for at, group in enumerate(groups)]


class PartitionConstraint(Spec):
    """A capacity for each of some disjoint groups."""

    type: Literal["partition"] = "partition"
    groups: Items[Group]

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        way_out = "a partition's groups are disjoint: use laminar for nested ones, or a second constraint"
        groups = resolve_disjoint(
            [group.members for group in self.groups], roster, pointer + "/groups", way_out
        )
        pairs = zip(groups, _limits(self.groups, pointer), strict=True)
        return [matroid for members, limit in pairs for matroid in at_most(members, limit)]


class LaminarConstraint(Spec):
    """A capacity for each of some groups that are nested or disjoint."""

    type: Literal["laminar"] = "laminar"
    groups: Items[Group]

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        groups = [
            laminar.Group(roster.resolve(group.members, limit.pointer + "/members"), limit)
            for group, limit in zip(self.groups, _limits(self.groups, pointer), strict=True)
        ]
        try:
            trees = laminar.nest(groups, len(roster))
        except laminar.CrossingGroups as crossing:
            first, second = sorted(crossing.args)
            shared = roster.ids[np.intersect1d(groups[first].members, groups[second].members)[0]]
            raise ProblemError.at(
                pointer_to(pointer, "groups", second, "members"),
                f"group {first} and group {second} cross: both hold {shared!r}, but neither holds all of the "
                "other; move one of them to a constraint of its own",
            ) from None
        return [laminar.Laminar.of([groups[index] for index in tree]) for tree in trees]
