"""Objectives as users state them."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from mechanisms.fields import Items, Label, Money, Name, Spec
from mechanisms.numerics.arrays import Floats, floats, ints, starts_of
from mechanisms.objectives.base import Objective
from mechanisms.objectives.best_benefit import BestBenefit
from mechanisms.objectives.capped import Capped
from mechanisms.objectives.custom import Custom
from mechanisms.problems.capacities import resolve_disjoint
from mechanisms.problems.roster import Roster


class LinearObjective(Spec):
    """The sum of the accepted members' weights."""

    type: Literal["linear"] = "linear"

    def build(self, roster: Roster, weights: Floats) -> Objective | None:
        return None


def _best_benefit(benefits: Mapping[str, Mapping[str, float]], roster: Roster, pointer: str) -> Objective:
    roster.count_memberships(sum(map(len, benefits.values())), pointer)
    by_member = roster.spread(benefits, pointer)
    rows = [by_member.get(member, {}) for member in range(len(roster))]
    numbers: dict[str, int] = {}
    items = ints([numbers.setdefault(item, len(numbers)) for row in rows for item in row])
    amounts = floats([benefit for row in rows for benefit in row.values()])
    return BestBenefit(starts_of([len(row) for row in rows]), items, amounts)


class CoverageObjective(Spec):
    """The weight of the items that the accepted members cover."""

    type: Literal["coverage"] = "coverage"
    covers: dict[Name, Items[Label]]
    weights: dict[Label, Money] = Field(default_factory=dict)
    """Each item's weight; 1 by default."""

    def build(self, roster: Roster, weights: Floats) -> Objective | None:
        benefits = {
            name: {item: self.weights.get(item, 1) for item in items} for name, items in self.covers.items()
        }
        return _best_benefit(benefits, roster, "/objective/covers")


class FacilityLocationObjective(Spec):
    """Per item, the best benefit among the accepted members, summed."""

    type: Literal["facility_location"] = "facility_location"
    benefits: dict[Name, dict[Label, Money]]

    def build(self, roster: Roster, weights: Floats) -> Objective | None:
        return _best_benefit(self.benefits, roster, "/objective/benefits")


class CappedGroup(Spec):
    members: Items[Name]
    cap: Money


class CappedObjective(Spec):
    """Per group, its accepted members' weights up to the cap; plus the weights outside all groups."""

    type: Literal["capped"] = "capped"
    groups: Items[CappedGroup]

    def build(self, roster: Roster, weights: Floats) -> Objective | None:
        lists = [group.members for group in self.groups]
        group_of = np.full(len(roster), len(lists))
        way_out = "a member's weight can count under one cap only"
        for index, members in enumerate(resolve_disjoint(lists, roster, "/objective/groups", way_out)):
            group_of[members] = index
        return Capped(group_of, weights, floats([*(group.cap for group in self.groups), np.inf]))


class CustomObjective(Spec):
    """Your own monotone submodular function of the accepted members, which is 0 for none."""

    type: Literal["custom"] = "custom"
    value: Callable[[frozenset[str]], float]
    name: Name = "value"
    """The key under which `Mechanism.load` asks for the function again."""
    samples: int = Field(200, ge=10, le=100_000)
    """How many random sets estimate the multilinear extension at each step."""

    def build(self, roster: Roster, weights: Floats) -> Objective | None:
        return Custom(roster.ids, self.name, self.value, self.samples)


ObjectiveSpec = Annotated[
    LinearObjective
    | CoverageObjective
    | FacilityLocationObjective
    | CappedObjective
    | SkipJsonSchema[CustomObjective],
    Field(discriminator="type"),
]
