"""What all kinds of problem share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from mechanisms.core.instance import Instance
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.menus import Menus
from mechanisms.errors import ProblemError
from mechanisms.fields import Rounds, Seed, Spec, Text
from mechanisms.numerics.arrays import Ints


class Reduction(NamedTuple):
    """The core instance, and what designing needs besides."""

    instance: Instance
    curves: Sequence[Curve] = ()
    """For pricing, the full curve behind each menu."""
    ends: Ints | None = None
    """For a matching, each edge's two vertices."""
    baseline: Menus | None = None
    """Today's prices, if the problem states them."""


class BaseProblem(Spec):
    name: Text | None = None
    seed: Seed = 0
    """Fixes the draws of the design, so that the same problem gives the same figures."""
    rounds: Rounds | None = None
    """Sell in at most this many rounds, whose offers are all open at once. By default, one at a time."""
    hold: Annotated[bool, Field(strict=True)] = True
    """Whether each open offer holds its stock. If not, the first to accept are served."""

    def _check_rounds(self, policy: str) -> None:
        if self.rounds is not None and policy == "rounding":
            raise ProblemError.at(
                "/rounds", "the rounding policy makes one offer at a time; use auto, or no rounds"
            )

    @abstractmethod
    def check(self) -> None:
        """Raise `ProblemError` for what no single field shows, such as an unknown member."""

    @abstractmethod
    def reduce(self) -> Reduction: ...
