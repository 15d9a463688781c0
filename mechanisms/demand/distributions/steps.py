"""Distributions whose chance of acceptance falls in steps."""

import hashlib
import math
from abc import abstractmethod
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mechanisms.demand.distributions.belief import Answers, Belief, from_answers, from_sample
from mechanisms.demand.distributions.curve import Curve, worthwhile
from mechanisms.demand.distributions.mirror import AnyGrid
from mechanisms.fields import Chance, FieldFault, Items, Money, Spec, Weight, require_same_length
from mechanisms.numerics.arrays import Floats, floats, totals


class Steps(Spec):
    @abstractmethod
    def steps(self) -> tuple[Floats, Floats]:
        """Rising values, and for each the chance that a buyer's value is at least that."""

    def mirrored(self) -> Self:
        """For buying. The copy is not checked again, since its amounts are negative."""
        name = "values" if hasattr(self, "values") else "prices"
        return self.model_copy(update={name: [0.0 - each for each in getattr(self, name)]})

    def seen(self) -> tuple[float, float] | None:
        """The lowest and highest price of which there is data; None if it was stated, or there is no data."""
        return None


def _range(prices: Floats) -> tuple[float, float] | None:
    return (float(prices.min()), float(prices.max())) if len(prices) else None


def step_curve(values: Floats, at_least: Floats, grid: AnyGrid, cost: float) -> Curve:
    at_least = np.append(at_least, 0.0)

    def acceptance(prices: Floats) -> Floats:
        return at_least[values.searchsorted(prices)]

    # A price between two values is accepted no more often than the highest allowed one up there.
    prices, chances = worthwhile(grid.below(values), cost, acceptance)
    identity = hashlib.blake2b(values.tobytes() + at_least.tobytes(), digest_size=16).digest()
    return Curve(prices, chances, cost, grid, acceptance, identity)


def _tail(values: list[float], masses: Floats) -> tuple[Floats, Floats]:
    unsorted = floats(values)
    order = unsorted.argsort(kind="stable")
    at_least = masses[order[::-1]].cumsum()[::-1]
    return unsorted[order], at_least / at_least[0]


class Discrete(Steps):
    """Values with their probabilities."""

    type: Literal["discrete"] = "discrete"
    values: Items[Money] = Field(min_length=1)
    probabilities: Items[Chance]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_same_length(self, "values", "probabilities")
        if abs((total := math.fsum(self.probabilities)) - 1) > 1.000001e-6:
            raise FieldFault(f"probabilities sum to {total:.9g}, not 1", "probabilities")
        return self

    def steps(self) -> tuple[Floats, Floats]:
        return _tail(self.values, floats(self.probabilities))


class PastOffers(Spec):
    """How often each price was offered and accepted."""

    prices: Items[Money] = Field(min_length=1)
    offered: Items[Weight]
    accepted: Items[Weight]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_same_length(self, "prices", "offered", "accepted")
        for index, (offered, accepted) in enumerate(zip(self.offered, self.accepted, strict=True)):
            if accepted > offered:
                raise FieldFault(f"{accepted} accepted, but only {offered} were offered", "accepted", index)
        return self

    def tried(self) -> Floats:
        return floats(self.prices)[floats(self.offered) > 0]

    def by_price(self) -> Answers:
        prices, same = np.unique(floats(self.prices), return_inverse=True)
        return Answers(prices, *(totals(same, floats(each), 0) for each in (self.offered, self.accepted)))


class Samples(Steps):
    """Observed values, each as likely as its count or weight says."""

    type: Literal["samples"] = "samples"
    values: Items[Money] = Field(min_length=1)
    counts: Items[Weight] | None = None
    answers: PastOffers | None = None
    """Offers made to the same population. A successor keeps its sessions' answers here."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_same_length(self, "values", "counts")
        if self.counts is not None and not any(self.counts):
            raise FieldFault("every count is 0, so there is no sample", "counts")
        return self

    def steps(self) -> tuple[Floats, Floats]:
        if self.answers:
            return (belief := self.belief()).prices, belief.chances()
        return _tail(self.values, self._masses())

    def mirrored(self) -> Self:
        answers = self.answers and self.answers.model_copy(
            update={"prices": [0.0 - each for each in self.answers.prices]}
        )
        return super().mirrored().model_copy(update={"answers": answers})

    def seen(self) -> tuple[float, float] | None:
        values = floats(self.values)[self._masses() > 0]
        return _range(np.append(values, self.answers.tried() if self.answers else []))

    def _masses(self) -> Floats:
        return np.ones(len(self.values)) if self.counts is None else floats(self.counts)

    def rows(self) -> float:
        """Weights that sum to less than the values are shares. Kish's effective size then stands in."""
        masses = self._masses()
        return float(max(masses.sum(), 1 / ((masses / masses.sum()) ** 2).sum()))

    def belief(self) -> Belief:
        masses, rows = self._masses(), self.rows()
        values, same = np.unique(floats(self.values)[masses > 0], return_inverse=True)
        at_least = totals(same, masses[masses > 0], 0)[::-1].cumsum()[::-1]
        return from_sample(
            values, at_least / at_least[0], rows, self.answers.by_price() if self.answers else None
        )


class Demand(Steps):
    """The chance that each price is accepted."""

    type: Literal["demand"] = "demand"
    prices: Items[Money] = Field(min_length=1)
    acceptance: Items[Chance]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_same_length(self, "prices", "acceptance")
        return self

    def require_monotone(self, buying: bool, *place: str | int) -> None:
        order = np.argsort(self.prices, kind="stable")
        rise, repeated = (
            np.diff(floats(self.acceptance)[order]) * (-1 if buying else 1),
            np.diff(floats(self.prices)[order]) == 0,
        )
        for at in np.flatnonzero((rise > 0) | (repeated & (rise != 0)))[:1]:
            lower, higher = (
                f"{self.acceptance[each]:g} at {self.prices[each]:g}" for each in order[at : at + 2]
            )
            detail = (
                f"a price has two acceptances, {lower} and {higher}"
                if repeated[at]
                else f"acceptance {'falls' if buying else 'rises'} with price, from {lower} to {higher}; "
                "for counts from past offers, the type responses fits a curve; "
                f"if you are {'selling' if buying else 'buying'}, change side"
            )
            raise FieldFault(detail, *place, "acceptance", int(order[at + 1]))

    def steps(self) -> tuple[Floats, Floats]:
        order = np.argsort(self.prices, kind="stable")
        return floats(self.prices)[order], floats(self.acceptance)[order]


class Responses(PastOffers, Steps):
    """Counts from past offers, fitted to a falling curve by isotonic regression."""

    type: Literal["responses"] = "responses"

    def steps(self) -> tuple[Floats, Floats]:
        from scipy.optimize import isotonic_regression

        prices, offered, accepted = self.by_price()
        seen = offered > 0
        fit = isotonic_regression(accepted[seen] / offered[seen], weights=offered[seen], increasing=False)
        return prices[seen], np.clip(fit.x, 0, 1)

    def seen(self) -> tuple[float, float] | None:
        return _range(self.tried())

    def belief(self) -> Belief:
        return from_answers(self.by_price())
