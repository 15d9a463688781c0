"""Stochastic matching with patience, as probing: two matroids a vertex, each on the edges at it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mechanisms import limits
from mechanisms.errors import ProblemError, pointer_to
from mechanisms.fields import Count, FieldFault, Items, Label
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.numerics.arrays import ints
from mechanisms.problems.capacities import at_most
from mechanisms.problems.constraints import Ends
from mechanisms.problems.probing import Element, ProbedProblem, Structure
from mechanisms.problems.roster import Roster


class Edge(Element):
    ends: Ends

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ends[0] == self.ends[1]:
            raise FieldFault(
                f"both ends are {self.ends[0]!r}, but a vertex cannot be matched to itself", "ends"
            )
        return self


class MatchingProblem(ProbedProblem):
    """A graph whose edges each succeed, independently, when tried. A success matches its two ends."""

    kind: Literal["matching"] = "matching"
    edges: Items[Edge] = Field(min_length=1, max_length=limits.EDGES)
    patience: dict[Label, Count] = Field(default_factory=dict)
    """How many of its edges each vertex lets be tried; no limit by default."""

    def structure(self) -> Structure:
        roster = Roster([(edge.id, None) for edge in self.edges], "/edges")
        stars: dict[str, list[int]] = {}
        for index, edge in enumerate(self.edges):
            for vertex in edge.ends:
                stars.setdefault(vertex, []).append(index)
        inner: list[Matroid] = []
        for vertex, star in stars.items():
            pointer = pointer_to("/edges", star[0], "ends", self.edges[star[0]].ends.index(vertex))
            inner += at_most(ints(star), Capacity(pointer, vertex, 1))
        outer: list[Matroid] = []
        for vertex, patience in self.patience.items():
            pointer = pointer_to("/patience", vertex)
            if vertex not in stars:
                raise ProblemError.at(pointer, f"no edge has the vertex {vertex!r} as an end")
            outer += at_most(ints(stars[vertex]), Capacity(pointer, vertex, patience))
        number = {vertex: index for index, vertex in enumerate(stars)}
        ends = ints([[number[vertex] for vertex in edge.ends] for edge in self.edges])
        return Structure(self.edges, roster, inner, outer, ends)
