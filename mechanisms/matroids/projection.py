"""Cuts and decompositions for any matroid, from the greedy algorithm alone.

Wolfe's algorithm finds the point of the matroid polytope nearest to y, as a mix of at most n + 1
independent sets. If that point is y, the mix is a decomposition. If not, the sets where y exceeds it
most are violated rank constraints.
"""

from typing import NamedTuple

import numpy as np

from mechanisms import limits
from mechanisms.errors import ProblemError
from mechanisms.matroids.base import Cut, Matroid, Packed, Support
from mechanisms.matroids.registry import add, fits
from mechanisms.numerics.arrays import Flags, Floats, Ints, ints, starts_of
from mechanisms.numerics.compiled import kernel, raise_callback_error, reassociating_kernel

_VIOLATION = 1e-8  # a smaller excess is the solver's rounding, and a cut for it would change nothing


def violated_cuts(matroid: Matroid, point: Floats) -> list[Cut]:
    """Rank constraints that the point breaks; none when it lies in the polytope."""
    if matroid.polytope_is_complete:
        return []
    if (own := matroid.violated_cuts(point)) is not None:
        return own
    search = _Search(matroid, point)
    while True:
        # A rough projection already shows gross violations, so look before it ends.
        finished = search.advance(len(search.elements) + 20)
        cuts = _cuts_along(matroid, point, search.elements[np.argsort(search.mix.gap, kind="stable")])
        if cuts or finished:
            return cuts


def decompose(matroid: Matroid, point: Floats) -> Support:
    """A mix of independent sets that equals the point, up to rounding."""
    if (own := matroid.decompose(point)) is not None:
        return own
    if np.count_nonzero(point) > limits.DECOMPOSED_MEMBERS:
        raise ProblemError.at(
            "/policy",
            f"the rounding policy handles up to {limits.DECOMPOSED_MEMBERS:,} members in play under one "
            f"{matroid.type} constraint, and this has {np.count_nonzero(point):,}; use auto",
        )
    search = _Search(matroid, point)
    while not search.advance(1000):
        pass
    holds = search.mix.corners[: search.count] + point[search.elements] > 0.5
    elements = search.elements[np.nonzero(holds)[1]]
    return Support(search.mix.weights[: search.count].copy(), starts_of(holds.sum(axis=1)), elements)


def greedy(matroid: Matroid, order: Ints) -> Flags:
    """Which of these elements the greedy algorithm keeps."""
    kept = np.zeros(len(order), np.bool_)
    _greedy(matroid.packed, np.zeros(matroid.state_size, np.int64), order, kept)
    raise_callback_error()
    return kept


def span_ranks(matroid: Matroid, basis: Ints) -> Ints:
    """For each element, how long a prefix of this independent list spans it: 0 for a loop."""
    spanned_at = np.full(len(matroid.members), len(basis) + 1)
    _span_times(matroid.packed, np.zeros(matroid.state_size, np.int64), basis, spanned_at)
    raise_callback_error()
    return spanned_at


def _cuts_along(matroid: Matroid, point: Floats, order: Ints) -> list[Cut]:
    """The violated ones among the flats that the prefixes of this order span."""
    basis = order[greedy(matroid, order)]
    spanned_at = span_ranks(matroid, basis)
    weight = np.bincount(spanned_at, point, len(basis) + 2)[:-1]
    excess = np.cumsum(weight) - np.arange(len(weight))
    # A flat that is no worse than the one before it follows from that one and the bounds y <= 1.
    ranks = np.flatnonzero((excess > _VIOLATION) & (np.diff(excess, prepend=0) > 0))
    return [Cut(np.flatnonzero(spanned_at <= rank), int(rank)) for rank in ranks]


class _Mix(NamedTuple):
    corners: Floats  # a row a set: its indicator, less the target
    weights: Floats
    factor: Floats  # lower Cholesky factor of 1 + corners @ corners.T
    gap: Floats  # weights @ corners
    affine: Floats
    spare: Floats


class _Search:
    def __init__(self, matroid: Matroid, point: Floats) -> None:
        self._matroid = matroid
        self.elements = ints(np.flatnonzero(point > 0))
        self._target = point[self.elements]
        size = len(self.elements)
        weights, affine, spare = np.zeros((3, size + 2))
        factor = np.zeros((size + 2, size + 2))
        self.mix = _Mix(np.zeros((size + 2, size)), weights, factor, -self._target, affine, spare)
        self.count = 0
        self._rounds_left = 200 * size + 200

    def advance(self, rounds: int) -> bool:
        """Run some rounds; whether the search is over."""
        for _ in range(rounds):
            order = np.argsort(self.mix.gap, kind="stable")[: np.count_nonzero(self.mix.gap < 0)]
            corner = self.mix.corners[self.count]
            corner[:] = -self._target
            corner[order[greedy(self._matroid, self.elements[order])]] += 1
            self.count, improved = _absorb(self.mix, self.count)
            self._rounds_left -= 1
            if not improved or self._rounds_left <= 0:
                return True
        return False


@kernel
def _greedy(matroid: Packed, state: Ints, order: Ints, kept: Flags) -> None:
    """Add each element of the order that still fits, and mark it in `kept`."""
    for index in range(len(order)):
        if fits(matroid, state, order[index]):
            add(matroid, state, order[index])
            kept[index] = True


@kernel
def _span_times(matroid: Packed, state: Ints, basis: Ints, spanned_at: Ints) -> None:
    """Lower `spanned_at[element]` to the length of the shortest prefix of the basis that spans it."""
    for rank in range(len(basis) + 1):
        if rank:
            add(matroid, state, basis[rank - 1])
            spanned_at[basis[rank - 1]] = rank
        for element in range(len(spanned_at)):
            if spanned_at[element] > rank and not fits(matroid, state, element):
                spanned_at[element] = rank


@reassociating_kernel
def _dot(one: Floats, other: Floats) -> float:
    """The dot product over the length of `one`; `other` may be longer."""
    total = 0.0
    for index in range(len(one)):
        total += one[index] * other[index]
    return total


@kernel
def _solve(factor: Floats, vector: Floats, count: int) -> None:
    """Overwrite the vector with (factor @ factor.T)⁻¹ of it."""
    for row in range(count):
        vector[row] = (vector[row] - _dot(factor[row, :row], vector)) / factor[row, row]
    for row in range(count - 1, -1, -1):
        value = vector[row] = vector[row] / factor[row, row]
        for column in range(row):
            vector[column] -= value * factor[row, column]


@kernel
def _combine(mix: _Mix, count: int) -> None:
    """Set `gap` to the weighted sum of the first `count` corners: the mix's point, less the target."""
    mix.gap[:] = 0
    for row in range(count):
        weight, corner = mix.weights[row], mix.corners[row]
        for column in range(len(corner)):
            mix.gap[column] += weight * corner[column]


@kernel
def _drop(mix: _Mix, dropped: int, count: int) -> None:
    """Remove a corner, and make the factor triangular again by Givens rotations."""
    factor, cosines, sines = mix.factor, mix.affine, mix.spare
    for row in range(dropped, count - 1):
        mix.weights[row] = mix.weights[row + 1]
        for column in range(len(mix.gap)):
            mix.corners[row, column] = mix.corners[row + 1, column]
        for column in range(dropped):
            factor[row, column] = factor[row + 1, column]
        carried = factor[row + 1, dropped]
        for column in range(dropped, row):
            following = factor[row + 1, column + 1]
            factor[row, column] = cosines[column] * carried + sines[column] * following
            carried = cosines[column] * following - sines[column] * carried
        length = factor[row, row] = np.sqrt(carried**2 + factor[row + 1, row + 1] ** 2)
        cosines[row], sines[row] = carried / length, factor[row + 1, row + 1] / length


@kernel
def _absorb(mix: _Mix, count: int) -> tuple[int, bool]:
    """Take in the corner at row `count`: the new number of corners, and whether it improved the mix."""
    corner, row = mix.corners[count], mix.factor[count]
    squared = _dot(mix.gap, mix.gap)
    if count and (squared < 1e-22 or squared - _dot(mix.gap, corner) < 1e-7 * squared):
        return count, False
    for index in range(count):
        inner = 1 + _dot(mix.corners[index], corner)
        row[index] = (inner - _dot(mix.factor[index, :index], row)) / mix.factor[index, index]
    pivot = 1 + _dot(corner, corner) - _dot(row[:count], row)
    if pivot < 1e-10 or count > len(corner):
        return count, False
    row[count], mix.weights[count] = np.sqrt(pivot), 0.0
    count += 1
    while True:
        affine = mix.affine[:count]
        affine[:] = 1.0
        _solve(mix.factor, affine, count)
        total = 0.0
        for value in affine:
            total += value
        step, blocking = 1.0, -1
        for index in range(count):
            affine[index] /= total
            if affine[index] <= 0:
                reach = mix.weights[index] / max(mix.weights[index] - affine[index], 1e-300)
                if reach <= step:
                    step, blocking = reach, index
        for index in range(count):
            mix.weights[index] += step * (affine[index] - mix.weights[index])
        if blocking < 0:
            break
        _drop(mix, blocking, count)
        count -= 1
    _combine(mix, count)
    return count, count == 1 or _dot(mix.gap, mix.gap) < squared
