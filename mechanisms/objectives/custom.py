"""A user's own monotone submodular function, whose multilinear extension is sampled.

Gains: the one slot holds the function's address. State: the value so far, and how many members are held.
"""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Self

import numpy as np

from mechanisms import limits
from mechanisms.errors import ProblemError
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Document, Floats, Ints, floats, ints
from mechanisms.numerics.compiled import Callback, call_back, inline
from mechanisms.numerics.money import EXACT, to_decimal
from mechanisms.objectives.base import Extension, Gains, Objective

KIND = 3


class Custom(Objective):
    type = "custom"
    is_sampled = True

    def __init__(
        self,
        ids: Sequence[str],
        name: str,
        function: Callable[[frozenset[str]], float],
        samples: int,
        taken: Sequence[str] = (),
    ) -> None:
        """A set is worth what it adds to the ids in `taken`."""
        self._taken, self._base = taken, float(function(frozenset(taken))) if taken else 0.0
        self._ids, self.name, self.function, self._samples = ids, name, function, samples
        self._callback = Callback(self._value)
        self.gains = Gains(KIND, ints([]), ints([self._callback.address]), floats([]), np.zeros(2))
        self.gain_work = 4000.0 + 50 * len(ids)

    def _value(self, members: Sequence[int]) -> float:
        chosen = frozenset([*self._taken, *(self._ids[member] for member in members)])
        given: object = self.function(chosen)
        value = float(given) if hasattr(given, "__float__") else math.nan
        if not 0 <= value <= limits.MONEY * limits.MEMBERS or (value and not chosen):
            detail = (
                f"gives {given!r} for {sorted(chosen)}; it must be a number, 0 for no members, "
                "and never negative or huge"
            )
            raise ProblemError.at("/objective/value", detail)
        return value - self._base

    def singles(self) -> Floats:
        everyone, nothing = range(len(self._ids)), self._value([])
        singles = floats([self._value([member]) - nothing for member in everyone])
        # Members worth nothing alone are never sampled, so only this shows that they gain together.
        if (together := self._value(everyone)) > singles.sum() * (1 + 1e-9) + 1e-9 * self._base:
            detail = (
                f"is not submodular: all members are worth {together:g} together, {singles.sum():g} apart"
            )
            raise ProblemError.at("/objective/value", detail)
        return singles

    def accumulator(self) -> Callable[[int], Decimal]:
        held: list[int] = []

        def add(member: int) -> Decimal:
            before = to_decimal(self._value(held))
            held.append(member)
            return EXACT.subtract(to_decimal(self._value(held)), before)

        return add

    def after(self, members: Sequence[int]) -> Self:
        taken = [*self._taken, *(self._ids[member] for member in members)]
        return self.__class__(self._ids, self.name, self.function, self._samples, taken)

    def extension(self, y: Floats, seed: int) -> Extension:
        """Each sampled set bounds f by itself, so their mean does too: only `value` is uncertain."""
        drawn = draws.table(seed, draws.SCENARIOS, self._samples if y.any() else 2, len(y)) < y
        sets, counts = np.unique(drawn, axis=0, return_counts=True)
        values, marginals, singles = np.zeros(len(sets)), np.zeros(len(y)), self.singles()
        for index, holds in enumerate(sets):
            members = np.flatnonzero(holds).tolist()
            values[index] = self._value(members)
            for member in np.flatnonzero(~holds).tolist():
                gain = self._value([*members, member]) - values[index]
                slack = 1e-9 * (self._base + values[index] + singles[member])
                if not -slack <= gain <= singles[member] + slack:
                    raise ProblemError.at(
                        "/objective/value",
                        f"is not monotone and submodular: {self._ids[member]!r} is worth {singles[member]:g} "
                        f"alone, and adds {gain:g} to {[self._ids[each] for each in members]}",
                    )
                marginals[member] += max(0.0, gain) * counts[index] / len(drawn)
        values = np.repeat(values, counts)
        error = values.std(ddof=1) / math.sqrt(len(values))
        return Extension(max(0.0, float(values.mean() - 3 * error)), marginals, float(values.mean()))

    def to_document(self) -> Document:
        return {"ids": self._ids, "function": self.name, "samples": self._samples, "taken": list(self._taken)}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(
            document["ids"],
            document["function"],
            document["callable"],
            document["samples"],
            document.get("taken", ()),
        )


@inline
def gain(gains: Gains, state: Floats, held: Ints, member: int) -> float:
    """The member's marginal gain: the user's function with it, less the value so far."""
    held[int(state[1])] = member
    return call_back(gains.slot[0], held, int(state[1]) + 1) - state[0]  # type: ignore[no-any-return]


@inline
def take(gains: Gains, state: Floats, held: Ints, member: int) -> None:
    """Append the member to `held`, and keep the user's value of the new set."""
    held[int(state[1])] = member
    state[1] += 1
    state[0] = call_back(gains.slot[0], held, int(state[1]))
