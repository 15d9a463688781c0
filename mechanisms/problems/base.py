"""What all kinds of problem share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from mechanisms.core.instance import Instance
from mechanisms.distributions.curve import Curve
from mechanisms.fields import Seed, Spec, Text
from mechanisms.numerics.arrays import Ints


class Reduction(NamedTuple):
    """The core instance, and what designing needs besides."""

    instance: Instance
    curves: Sequence[Curve] = ()
    """For pricing, the full curve behind each menu."""
    ends: Ints | None = None
    """For a matching, each edge's two vertices."""


class BaseProblem(Spec):
    name: Text | None = None
    seed: Seed = 0
    """Fixes the draws of the design, so that the same problem gives the same figures."""

    @abstractmethod
    def check(self) -> None:
        """Raise `ProblemError` for what no single field shows, such as an unknown member."""

    @abstractmethod
    def reduce(self) -> Reduction: ...
