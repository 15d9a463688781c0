"""What the study of demand needs of a pricing problem: its agents, and where their demand comes from."""

from collections.abc import Sequence
from typing import Protocol

from mechanisms.demand.distributions import Distribution
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.visitors import VisitorDemand


class _Agent(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def scale(self) -> float | None: ...


class DemandSources(Protocol):
    """A source is a distribution's name, or the position of the agent who states it in full."""

    @property
    def side(self) -> Side: ...
    @property
    def agents(self) -> Sequence[_Agent]: ...

    def source_of(self, index: int) -> str | int: ...
    def name_of(self, source: str | int) -> str: ...
    def distribution_of(self, source: str | int) -> Distribution: ...
    def curves(self) -> tuple[list[Curve], list[int]]: ...
    def visitor_demand(self) -> VisitorDemand: ...
