"""A matroid given by its bases.

Packed: an element's items are a bit set of the bases that lack it; the limits are the set of all bases.
State: the bases that lack some element held.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Self

from mechanisms.matroids.base import Matroid, Packed, pack
from mechanisms.numerics.arrays import Document, Ints, decode, encode
from mechanisms.numerics.compiled import inline

KIND = 4
_WORD = 62  # bits in a word of a bit set, so that it stays a positive 64-bit integer


class Explicit(Matroid):
    type = "explicit"

    def __init__(self, members: Ints, bases: Sequence[Sequence[int]]) -> None:
        self.members, self.bases = members, bases
        self.holding = [0] * len(members)
        for index, base in enumerate(bases):
            for element in base:
                self.holding[element] |= 1 << index
        self.every_base = (1 << len(bases)) - 1
        lacking = [self._words(self.every_base ^ holding) for holding in self.holding]
        self.packed = pack(KIND, lacking, self._words(self.every_base))
        self.state_size = len(self.packed.limits)
        self.test_work = 10.0 + self.state_size / 2

    def _words(self, bits: int) -> list[int]:
        return [(bits >> shift) & ((1 << _WORD) - 1) for shift in range(0, len(self.bases), _WORD)]

    def exchange_failure(self) -> tuple[int, int, int] | None:
        """(base, element, other base) where nothing in the other base can replace the element."""
        masks = [sum(1 << element for element in base) for base in self.bases]
        repairing: dict[int, int] = {}  # per base less an element, the bases that can complete it
        for base, mask in zip(self.bases, masks, strict=True):
            for element in base:
                rest = mask ^ (1 << element)
                repairing[rest] = repairing.get(rest, 0) | self.holding[element]
        for index, (base, mask) in enumerate(zip(self.bases, masks, strict=True)):
            for element in base:
                if failing := self.every_base ^ repairing[mask ^ (1 << element)]:
                    return index, element, (failing & -failing).bit_length() - 1
        return None

    def signatures(self) -> Iterable[Hashable]:
        return self.holding

    def tracker(self) -> "_Bases":
        return _Bases(self)

    def minor(self, contracted: Ints, kept: Ints) -> Self:
        held, number = set(self.basis_of(contracted)[0]), {each: at for at, each in enumerate(kept.tolist())}
        sets = {
            tuple(sorted(number[each] for each in base if each in number))
            for base in self.bases
            if held <= set(base)
        }
        rank = max(map(len, sets))
        return self.__class__(self.members[kept], [list(each) for each in sorted(sets) if len(each) == rank])

    def to_document(self) -> Document:
        return {"members": encode(self.members), "bases": self.bases}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(decode(document["members"]), document["bases"])


class _Bases:
    def __init__(self, matroid: Explicit) -> None:
        self._holding, self._possible = matroid.holding, matroid.every_base

    def fits(self, element: int) -> bool:
        return bool(self._possible & self._holding[element])

    def add(self, element: int) -> None:
        self._possible &= self._holding[element]


@inline
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether some basis holds both the set and this element."""
    possible = 0
    for word in range(len(matroid.limits)):
        possible |= matroid.limits[word] ^ (state[word] | matroid.items[matroid.start[element] + word])
    return possible != 0


@inline
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Rule out the bases that lack this element."""
    for word in range(len(matroid.limits)):
        state[word] |= matroid.items[matroid.start[element] + word]
