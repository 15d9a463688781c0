"""A matroid known only by a user's independence test.

Packed: an element's one item is itself; the one limit is the address of the test.
State: how many elements are held, then those elements.
"""

from collections.abc import Callable, Sequence
from typing import Self

from mechanisms.matroids.base import Matroid, Packed, pack
from mechanisms.numerics.arrays import Document, Ints, decode, encode
from mechanisms.numerics.compiled import Callback, call_back, inline

KIND = 5


class Custom(Matroid):
    type = "custom"

    def __init__(
        self,
        members: Ints,
        ids: Sequence[str],
        name: str,
        test: Callable[[frozenset[str]], bool],
        taken: Sequence[str] = (),
    ) -> None:
        """`taken` are the ids that every set is tested beside."""
        self.members, self.ids, self.name, self.function, self.taken = members, ids, name, test, taken
        self.accepts = lambda elements: bool(
            test(frozenset([*taken, *(ids[element] for element in elements)]))
        )
        self._callback = Callback(self.accepts)
        self.packed = pack(KIND, [[element] for element in range(len(members))], [self._callback.address])
        self.state_size = len(members) + 2
        self.test_work = 3000.0 + 50 * len(members)

    def tracker(self) -> "_Held":
        return _Held(self.accepts)

    def minor(self, contracted: Ints, kept: Ints) -> Self:
        taken = [*self.taken, *(self.ids[each] for each in self.basis_of(contracted)[0])]
        return self.__class__(
            self.members[kept], [self.ids[each] for each in kept], self.name, self.function, taken
        )

    def to_document(self) -> Document:
        return {
            "members": encode(self.members),
            "ids": self.ids,
            "function": self.name,
            "taken": list(self.taken),
        }

    @classmethod
    def from_document(cls, document: Document) -> Self:
        """The loader has put the user's function, found by its name, under `callable`."""
        return cls(
            decode(document["members"]),
            document["ids"],
            document["function"],
            document["callable"],
            document.get("taken", ()),
        )


class _Held:
    def __init__(self, accepts: Callable[[list[int]], bool]) -> None:
        self._accepts = accepts
        self._held: list[int] = []

    def fits(self, element: int) -> bool:
        return self._accepts([*self._held, element])

    def add(self, element: int) -> None:
        self._held.append(element)


@inline
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether the user's test accepts the held elements together with this one."""
    state[1 + state[0]] = element
    return call_back(matroid.limits[0], state[1:], state[0] + 1) > 0


@inline
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Append the element to those held."""
    state[1 + state[0]] = element
    state[0] += 1
