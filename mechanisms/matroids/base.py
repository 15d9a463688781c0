"""What every matroid offers. A type needs a `tracker`; the rest has general defaults."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self

from mechanisms.numerics.arrays import Document, Floats, Ints, ints, join_ints, starts_of

if TYPE_CHECKING:
    from scipy.sparse import coo_array


class Tracker(Protocol):
    """An independent set that grows, in plain Python and exact arithmetic."""

    def fits(self, element: int) -> bool: ...
    def add(self, element: int) -> Iterable[int] | None:
        """Add one that fits. Returns a superset of those that then stop fitting; None stands for all."""


class CountingTracker(Tracker, Protocol):
    """One that can hold many copies of an element, and give one back."""

    def add_many(self, element: int, times: int) -> int: ...
    def remove(self, element: int) -> None: ...


class Packed(NamedTuple):
    """A matroid as kernels read it: element e has `items[start[e]:start[e + 1]]`.

    Each type says what its items and limits mean. Its state, an array of integers, is all zero when
    the set is empty.
    """

    kind: int | None
    """None for capacities among nothing else, so that no other type is compiled."""
    start: Ints
    items: Ints
    limits: Ints


def pack(kind: int, items: Sequence[Sequence[int]], limits: Sequence[int]) -> Packed:
    flat = ints([item for each in items for item in each])
    return Packed(kind, starts_of([len(each) for each in items]), flat, ints(limits))


class Cut(NamedTuple):
    """A rank constraint: the coordinates of these elements sum to at most `rank`."""

    elements: Ints
    rank: int


class Capacity(NamedTuple):
    """A limit as the user stated it, so that its worth can be reported."""

    pointer: str
    name: str | None
    capacity: int

    def raised(self, changes: Mapping[str, int]) -> "Capacity":
        return self._replace(capacity=self.capacity + changes.get(self.pointer, 0))


class Inequalities(NamedTuple):
    """`on_elements @ y + on_extras @ f <= limit`, for some f >= 0. The first rows are `capacities`."""

    on_elements: "coo_array"
    limit: Floats
    on_extras: "coo_array | None" = None
    capacities: Sequence[Capacity] = ()


class Filling(NamedTuple):
    """The polymatroid greedy's answer: what each request got, and optimal dual prices."""

    granted: Floats
    element_costs: Floats
    capacity_values: list[tuple[Capacity, float]]


class Support(NamedTuple):
    """A convex combination of independent sets; each set's elements are in rising order."""

    weights: Floats
    start: Ints
    elements: Ints


def inequalities_of(cuts: Sequence[Cut], size: int, capacities: Sequence[Capacity] = ()) -> Inequalities:
    import numpy as np
    from scipy.sparse import coo_array

    columns = join_ints(cut.elements for cut in cuts)
    rows = np.repeat(np.arange(len(cuts)), ints([len(cut.elements) for cut in cuts]))
    matrix = coo_array((np.ones(len(columns)), (rows, columns)), shape=(len(cuts), size))
    return Inequalities(matrix, np.array([cut.rank for cut in cuts], float), None, capacities)


class Matroid(ABC):
    """A matroid on the elements 0, 1, …; element e stands for the problem's member `members[e]`."""

    type: ClassVar[str]
    members: Ints
    packed: Packed
    state_size: int
    test_work: float
    """About how many nanoseconds one compiled independence test takes; it sizes work budgets."""
    polytope_is_complete: ClassVar[bool] = False
    """Whether `polytope` lists every constraint, so that no cuts are needed."""

    @abstractmethod
    def tracker(self) -> Tracker: ...

    @abstractmethod
    def to_document(self) -> Document: ...

    @classmethod
    @abstractmethod
    def from_document(cls, document: Document) -> Self: ...

    @abstractmethod
    def minor(self, contracted: Ints, kept: Ints) -> Self:
        """The matroid on the `kept` elements, one at least, beside the `contracted` ones."""

    def basis_of(self, elements: Ints) -> tuple[list[int], Tracker]:
        """As many of these as are independent, in exact arithmetic, and a tracker that holds them."""
        tracker, basis = self.tracker(), []
        for element in elements.tolist():
            if tracker.fits(element):
                tracker.add(element)
                basis.append(element)
        return basis, tracker

    def independent(self, elements: Iterable[int]) -> bool:
        tracker = self.tracker()
        for element in elements:
            if not tracker.fits(element):
                return False
            tracker.add(element)
        return True

    def signatures(self) -> Iterable[Hashable]:
        """One value an element, equal only for elements that can trade places in every set."""
        start, items = self.packed.start.tolist(), self.packed.items.tolist()
        return (tuple(items[start[element] : start[element + 1]]) for element in range(len(self.members)))

    def exchange_work(self, rank: float) -> float:
        """About how many nanoseconds an exchange map takes per element of sets of this size."""
        return self.test_work * (1 + rank) / 4

    def circuit_work(self, rank: float) -> float:
        """About how many nanoseconds it takes to find and read one element's circuit with a basis."""
        return self.exchange_work(rank) / 2 + rank / 4

    def polytope(self) -> Inequalities:
        return inequalities_of([], len(self.members))

    def counted(self) -> list[tuple[Capacity, Ints]]:
        """Each capacity, with the members who can use it."""
        return []

    def raised(self, changes: Mapping[str, int]) -> Self:
        """The same, with so much added to the capacities at these pointers."""
        return self

    def empty_capacities(self) -> list[tuple[Capacity, Ints]]:
        """Each capacity of 0, with the loops that one unit of it would let in, as members."""
        return []

    def violated_cuts(self, point: Floats) -> list[Cut] | None:
        """Rank constraints that the point breaks; None leaves the search to the general method."""
        return None

    def decompose(self, point: Floats) -> Support | None:
        """The point as a mix of independent sets; None leaves it to the general method."""
        return None

    def filler(self) -> Callable[[Ints, Floats, Floats], Filling] | None:
        """The polymatroid greedy, if the type has one: it grants (element, amount, value) in turn."""
        return None

    def options(self, elements: Sequence[int]) -> list[str] | None:
        """What each element of this independent set is given, for types that assign something."""
        return None
