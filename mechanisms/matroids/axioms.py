"""A search for sets that show a user's independence test to be no matroid.

It is exhaustive for a few elements. For more it samples, so finding nothing is then no proof.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from mechanisms.matroids.custom import Custom

_EXHAUSTIVE = 12  # elements: 4,095 calls of the test
_COMPANIONS = 4  # beside each element in turn, which finds the one that blocks others among thousands
_SAMPLED_CALLS = 12_000  # on larger sets: a few hundredths of the calls that a design makes anyway

_Test = Callable[[list[int]], bool]
_Sets = tuple[list[int], list[int]]


class Violation(NamedTuple):
    """The larger set is allowed. Either the smaller is part of it and is not, or it cannot grow from it."""

    constraint: Custom
    smaller: list[str]
    larger: list[str]

    @property
    def is_of_subsets(self) -> bool:
        """Whether it breaks the hereditary property, rather than the exchange property."""
        return set(self.smaller) <= set(self.larger)


def find_violation(constraint: Custom) -> Violation | None:
    """The same for the same test, since its draws have a seed of their own."""
    size = len(constraint.members)
    search = _among_all if size <= _EXHAUSTIVE else _among_samples
    if (found := next(search(constraint.accepts, size), None)) is None:
        return None
    smaller, larger = ([constraint.ids[element] for element in sorted(each)] for each in found)
    return Violation(constraint, smaller, larger)


def _among_all(accepts: _Test, size: int) -> Iterator[_Sets]:
    """Smallest first. For exchange it is enough to try the sets that trade one element for two."""
    sets = [list(each) for count in range(size + 1) for each in combinations(range(size), count)]
    allowed = {frozenset(each): each for each in sets if not each or accepts(each)}
    for own, elements in allowed.items():
        yield from ((sorted(own - {each}), elements) for each in elements if own - {each} not in allowed)
    for own, elements in allowed.items():
        blocked = [each for each in range(size) if own | {each} not in allowed]
        for pair in combinations(blocked, 2):
            traded = (own.union(pair) - {each} for each in elements)
            yield from ((elements, allowed[each]) for each in traded if each in allowed)


def _among_samples(accepts: _Test, size: int) -> Iterator[_Sets]:
    draw = random.Random(0)
    for first in range(size):
        others = [each for each in draw.sample(range(size), _COMPANIONS) if each != first]
        yield from _between_bases(accepts, [first, *others])
    calls, count = 0, size
    while calls < _SAMPLED_CALLS:
        yield from _between_bases(accepts, draw.sample(range(size), count))
        calls += 2 * count
        count = round(3 * (size / 3) ** draw.random()) if draw.random() < 0.5 else size


def _between_bases(accepts: _Test, order: Sequence[int]) -> Iterator[_Sets]:
    """In a matroid, the greedy sets from both ends of the order are of one size, and any part is allowed."""
    bases = []
    for elements in (order, order[::-1]):
        basis: list[int] = []
        refused: dict[int, int] = {}  # with the size of the basis at the time
        for element in elements:
            if accepts([*basis, element]):
                basis.append(element)
            else:
                refused[element] = len(basis)
        if len(basis) > 1 and not accepts(basis[1:]):
            yield basis[1:], basis
        bases.append((basis, refused))
    (smaller, refused), (larger, _) = sorted(bases, key=lambda each: len(each[0]))
    if len(smaller) < len(larger):
        larger = larger[: len(smaller) + 1]
        for element in larger:
            if element in refused and accepts([*smaller, element]):
                yield [*smaller[: refused[element]], element], [*smaller, element]
        yield smaller, larger
