"""General stochastic probing: each member has a single offer, a probe."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pydantic import Field

from mechanisms import limits
from mechanisms.core.instance import Instance
from mechanisms.demand.menus import single_offers
from mechanisms.fields import Chance, Id, Items, Money, Spec
from mechanisms.matroids.base import Matroid
from mechanisms.numerics.arrays import Ints, floats
from mechanisms.problems.base import BaseProblem, Reduction
from mechanisms.problems.constraints import Constraints, build_matroids
from mechanisms.problems.objectives import LinearObjective, ObjectiveSpec
from mechanisms.problems.roster import Roster


class Element(Spec):
    id: Id
    probability: Chance
    """The chance that a probe succeeds."""
    weight: Money = 1


class Structure(NamedTuple):
    elements: Sequence[Element]
    roster: Roster
    inner: list[Matroid]
    outer: list[Matroid]
    ends: Ints | None = None


class ProbedProblem(BaseProblem):
    """What probing and matching share."""

    objective: ObjectiveSpec = LinearObjective()
    policy: Literal["auto", "rounding", "exact"] = "auto"

    @abstractmethod
    def structure(self) -> Structure: ...

    def check(self) -> None:
        self._check_rounds(self.policy)
        elements, roster, *_ = self.structure()
        self.objective.build(roster, floats([element.weight for element in elements]))

    def reduce(self) -> Reduction:
        self._check_rounds(self.policy)
        elements, roster, inner, outer, ends = self.structure()
        weights = floats([element.weight for element in elements])
        if objective := self.objective.build(roster, weights):
            weights = objective.singles()
        chances = floats([element.probability for element in elements])
        menus = single_offers(weights, chances, merge=objective is None)
        instance = Instance(roster.ids, menus, inner, outer, None, objective, False, self.rounds, self.hold)
        return Reduction(instance, ends=ends)


class ProbingProblem(ProbedProblem):
    """Elements that each turn out active, independently, when probed. An active one must be taken."""

    kind: Literal["probing"] = "probing"
    elements: Items[Element] = Field(min_length=1, max_length=limits.MEMBERS)
    inner: Constraints = Field(default_factory=list)
    """Limits on the elements taken."""
    outer: Constraints = Field(default_factory=list)
    """Limits on the elements probed."""

    def structure(self) -> Structure:
        roster = Roster([(element.id, None) for element in self.elements], "/elements")
        inner, outer = (
            build_matroids(self.inner, roster, "/inner"),
            build_matroids(self.outer, roster, "/outer"),
        )
        return Structure(self.elements, roster, inner, outer)
