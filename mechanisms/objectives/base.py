"""What every submodular objective offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from mechanisms.numerics.arrays import Document, Floats, Ints

if TYPE_CHECKING:
    from mechanisms.matroids.base import Inequalities


class Gains(NamedTuple):
    """An objective as kernels read it: member m has the entries from `start[m]` to `start[m + 1]`."""

    kind: int | None  # None for a linear one, so that no other is compiled
    start: Ints
    slot: Ints
    amount: Floats
    limit: Floats  # per slot; the state has a number for each


def linear_gains() -> Gains:
    return Gains(None, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Extension(NamedTuple):
    """The multilinear extension F at y, where R holds each member m with the chance y[m]."""

    value: float
    """E[f(R)], or less."""
    marginals: Floats
    """E[f(R + m) − f(R)], which is (1 − y[m]) times the gradient."""
    ceiling: float
    """A number with f(S) <= ceiling + marginals(S) for every set S; infinite if none is known."""


class Objective(ABC):
    type: ClassVar[str]
    gains: Gains
    gain_work: float
    """About how many nanoseconds one marginal gain takes."""
    is_sampled: ClassVar[bool] = False

    @abstractmethod
    def singles(self) -> Floats:
        """Each member's value alone."""

    @abstractmethod
    def accumulator(self) -> Callable[[int], Decimal]:
        """A function that adds a member to a set, at first empty, and returns the exact gain."""

    @abstractmethod
    def after(self, members: Sequence[int]) -> Self:
        """What a set adds to these members."""

    @abstractmethod
    def extension(self, y: Floats, seed: int) -> Extension: ...

    def concave_bound(self) -> "tuple[Inequalities, Floats] | None":
        """Rows on y and extra variables, and the extras' rewards, whose maximum is at least f⁺(y).

        Extras lie in [0, 1], and row e holds extra e under a sum over y.
        """
        return None

    @abstractmethod
    def to_document(self) -> Document: ...

    @classmethod
    @abstractmethod
    def from_document(cls, document: Document) -> Self: ...
