"""Constraints as users state them. Each gives matroids with disjoint scopes."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Literal, TypeVar

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from mechanisms import limits
from mechanisms.errors import ProblemError, pointer_to
from mechanisms.fields import KEEP_WHOLE, Count, Items, Label, Name, Number, Spec
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.matroids.custom import Custom
from mechanisms.matroids.explicit import Explicit
from mechanisms.matroids.graphic import Graphic
from mechanisms.matroids.linear import Linear
from mechanisms.matroids.transversal import Transversal
from mechanisms.numerics.arrays import Ints, ints
from mechanisms.numerics.money import to_decimal
from mechanisms.problems.capacities import LaminarConstraint, PartitionConstraint, UniformConstraint
from mechanisms.problems.roster import Roster

Entry = TypeVar("Entry")
Ends = Annotated[list[Label], Field(min_length=2, max_length=2)]


class _Scoped(Spec):
    members: Items[Name] | None = None
    """Whom it limits; everyone by default."""

    def _scope(self, roster: Roster, pointer: str, most: int) -> Ints:
        members = roster.resolve(self.members, pointer + "/members")
        if len(members) > most:
            detail = f"this type of constraint can limit up to {most:,} members, not {len(members):,}"
            raise ProblemError.at(pointer, detail)
        return members


def _forgotten(member: str, lacks: str, pointer: str) -> ProblemError:
    way_out = "add it, or list in members those whom this constraint limits"
    return ProblemError.at(pointer, f"{member!r} {lacks}; {way_out}")


def _entries(table: Mapping[str, Entry], members: Ints, roster: Roster, pointer: str) -> list[Entry]:
    by_member = roster.spread(table, pointer)
    for member in members.tolist():
        if member not in by_member:
            raise _forgotten(roster.ids[member], "has no entry", pointer)
    return [by_member[member] for member in members.tolist()]


class GraphicConstraint(_Scoped):
    """Each member is an edge, and the edges may hold no cycle."""

    type: Literal["graphic"] = "graphic"
    edges: dict[Name, Ends]

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        members = self._scope(roster, pointer, limits.GRAPHIC_MEMBERS)
        vertices: dict[str, int] = {}
        edges = _entries(self.edges, members, roster, pointer + "/edges")
        ends = ints([vertices.setdefault(end, len(vertices)) for edge in edges for end in edge])
        return [Graphic(members, ends)] if len(members) else []


class TransversalConstraint(_Scoped):
    """Each member must get one of its options."""

    type: Literal["transversal"] = "transversal"
    options: dict[Name, Items[Label]]
    capacities: dict[Label, Count] = Field(default_factory=dict)
    """How many members each option can serve; 1 by default."""

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        members = self._scope(roster, pointer, limits.TRANSVERSAL_MEMBERS)
        entries = _entries(self.options, members, roster, pointer + "/options")
        roster.count_memberships(sum(map(len, entries)), pointer + "/options")
        numbers: dict[str, int] = {}
        choices = [[numbers.setdefault(option, len(numbers)) for option in each] for each in entries]
        capacities = [
            Capacity(pointer_to(pointer, "capacities", option), option, self.capacities.get(option, 1))
            for option in numbers
        ]
        return [Transversal(members, choices, capacities)] if len(members) else []


Coordinate = Annotated[Number, Field(ge=-1e30, le=1e30), KEEP_WHOLE]


class LinearConstraint(_Scoped):
    """Each member is a vector, and the vectors must be linearly independent, as the decimals given."""

    type: Literal["linear"] = "linear"
    vectors: dict[Name, Annotated[Items[Coordinate], Field(min_length=1, max_length=limits.LINEAR_DIMENSION)]]

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        members = self._scope(roster, pointer, limits.LINEAR_MEMBERS)
        first = next(iter(self.vectors), "")
        for name, vector in self.vectors.items():
            if len(vector) != len(self.vectors[first]):
                detail = (
                    f"has {len(vector)} numbers, but the vector of {first!r} has {len(self.vectors[first])}"
                )
                raise ProblemError.at(pointer_to(pointer, "vectors", name), detail)
        vectors = _entries(self.vectors, members, roster, pointer + "/vectors")
        return [Linear(members, [_whole_multiple(vector) for vector in vectors])] if len(members) else []


def _whole_multiple(vector: Sequence[float]) -> list[int]:
    ratios = [(each if isinstance(each, int) else to_decimal(each)).as_integer_ratio() for each in vector]
    multiple = math.lcm(*(denominator for _, denominator in ratios))
    return [numerator * multiple // denominator for numerator, denominator in ratios]


class ExplicitConstraint(_Scoped):
    """A set is allowed when it lies within one of the bases."""

    type: Literal["explicit"] = "explicit"
    bases: Items[Items[Name]] = Field(min_length=1, max_length=limits.EXPLICIT_BASES)

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        members = self._scope(roster, pointer, limits.EXPLICIT_MEMBERS)
        element_of = {member: element for element, member in enumerate(members.tolist())}
        bases: list[list[int]] = []
        for index, names in enumerate(self.bases):
            place = pointer_to(pointer, "bases", index)
            base = roster.resolve(names, place).tolist()
            if outside := [member for member in base if member not in element_of]:
                raise ProblemError.at(
                    place, f"{roster.ids[outside[0]]!r} is not in this constraint's members"
                )
            if bases and len(base) != len(bases[0]):
                detail = f"base {index} has {len(base)} members and base 0 has {len(bases[0])}"
                raise ProblemError.at(
                    place, f"{detail}, but a matroid's bases are equal in size; {_NOT_A_MATROID}"
                )
            bases.append([element_of[member] for member in base])
        matroid = Explicit(members, bases)
        if 0 in matroid.holding:
            raise _forgotten(
                roster.ids[members[matroid.holding.index(0)]], "is in no base", pointer + "/bases"
            )
        if failure := matroid.exchange_failure():
            index, element, other = failure
            raise ProblemError.at(
                pointer_to(pointer, "bases", index),
                f"base {index} and base {other} break the exchange axiom: no member of {self.bases[other]} "
                f"can replace {roster.ids[members[element]]!r} in {self.bases[index]}; {_NOT_A_MATROID}",
            )
        return [matroid] if len(members) else []


_NOT_A_MATROID = "add the missing bases, or state the limit as several constraints"


class CustomConstraint(_Scoped):
    """Your own matroid, from its independence test. A design probes it, and says if it is no matroid."""

    type: Literal["custom"] = "custom"
    independent: Callable[[frozenset[str]], bool]
    name: Name = "independent"
    """The key under which `Mechanism.load` asks for the test again."""

    def matroids(self, roster: Roster, pointer: str) -> list[Matroid]:
        members = self._scope(roster, pointer, limits.LINEAR_MEMBERS)
        ids = [roster.ids[member] for member in members]
        return [Custom(members, ids, self.name, self.independent)] if len(members) else []


Constraint = Annotated[
    UniformConstraint
    | PartitionConstraint
    | LaminarConstraint
    | GraphicConstraint
    | TransversalConstraint
    | LinearConstraint
    | ExplicitConstraint
    | SkipJsonSchema[CustomConstraint],
    Field(discriminator="type"),
]
Constraints = Annotated[list[Constraint], Field(max_length=limits.CONSTRAINTS)]


def build_matroids(constraints: Sequence[Constraint], roster: Roster, pointer: str) -> list[Matroid]:
    return [
        matroid
        for index, constraint in enumerate(constraints)
        for matroid in constraint.matroids(roster, pointer_to(pointer, index))
    ]
