"""Which prices may be offered."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mechanisms import limits
from mechanisms.fields import FieldFault, Items, Money, PositiveMoney, Spec
from mechanisms.numerics.arrays import Flags, Floats, Ints, floats
from mechanisms.numerics.money import MILLION, floor_millionths, from_millionths, resolution, to_decimal


class Grid(NamedTuple):
    """The allowed prices in millionths: those `listed`, or else low, low + step, … up to high."""

    low: int
    high: int
    step: int
    listed: Ints | None = None

    def below(self, amounts: Floats) -> Floats:
        """The highest allowed price at or below each amount; -1 where there is none."""
        if self.step == 1 and self.low == 0 and amounts.max(initial=0) < min(1e9, self.high / MILLION):
            nearest = np.rint(amounts * MILLION) / MILLION
            if np.array_equal(nearest, amounts):  # the common case, where each already is a price
                return floats(np.where(amounts >= 0, amounts, -1.0))
        wanted = floor_millionths(np.minimum(amounts, limits.MONEY))
        # A step with too many digits is offered rounded down, so it counts from there.
        wanted = np.minimum(wanted + resolution(wanted) - 1, self.high)
        if self.listed is None:
            snapped = wanted - (wanted - self.low) % self.step
        else:
            snapped = self.listed[self.listed.searchsorted(wanted, "right") - 1]
        return floats(np.where(wanted >= self.low, from_millionths(snapped), -1.0))

    def allows(self, prices: Floats) -> Flags:
        return np.equal(self.below(prices), prices)

    def between(self, lowest: float, highest: float, most: int) -> Floats | None:
        """The allowed prices in a range, and the nearest one beyond each end; None if more than `most`."""
        ends = floor_millionths(np.clip([lowest, highest], 0, limits.MONEY))
        if self.listed is not None:
            first, last = self.listed.searchsorted(ends, "right")
            return from_millionths(self.listed[max(0, first - 1) : last + 1])
        top = (self.high - self.low) // self.step
        first, last = np.clip((ends - self.low) // self.step + [0, 1], 0, top)
        return (
            from_millionths(self.low + self.step * np.arange(first, last + 1))
            if last - first < most
            else None
        )


class PriceRule(Spec):
    """Either a list of `values`, or any of `min`, `max` and `step`. Steps count from `min`."""

    values: Items[Money] | None = Field(None, min_length=1)
    min: Money | None = None
    max: Money | None = None
    step: PositiveMoney | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.values is not None and (self.min, self.max, self.step) != (None, None, None):
            raise FieldFault("give either values, or min, max and step, not both", "values")
        if self.step is not None and abs(_millionths(self.step) / MILLION - self.step) > 1e-9 * self.step:
            raise FieldFault("a price has at most 6 decimals, so a step cannot have more", "step")
        if self.max is not None and self.grid().low > self.grid().high:
            raise FieldFault(f"no price lies between min {self.min:g} and max {self.max:g}", "max")
        return self

    def grid(self, default_step: int = 1) -> Grid:
        if self.values is not None:
            listed = np.unique(floor_millionths(floats(self.values)))
            return Grid(int(listed[0]), int(listed[-1]), 0, listed)
        low = _millionths(self.min or 0)
        if low / MILLION < (self.min or 0) * (1 - 1e-12):
            low += 1
        high = limits.MONEY * MILLION if self.max is None else int(floor_millionths(floats([self.max]))[0])
        return Grid(low, high, default_step if self.step is None else _millionths(self.step))


def _millionths(amount: float) -> int:
    numerator, denominator = to_decimal(amount).as_integer_ratio()
    return (2 * numerator * MILLION + denominator) // (2 * denominator)
