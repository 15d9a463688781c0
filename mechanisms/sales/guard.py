"""The guard of a session: every offer, hold and sale, checked against the true constraints.

It shares no code with the policies' kernels and uses no floats, so their rounding cannot oversell.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from mechanisms.core.instance import Instance
from mechanisms.matroids.base import Tracker
from mechanisms.matroids.laminar import Laminar


class Guard:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        # Per matroid: the elements served, or for an outer one approached. All is made on first use.
        self._elements: defaultdict[int, list[int]] = defaultdict(list)
        self._trackers: dict[int, Tracker] = {}
        self._approached: set[int] = set()

    def may_approach(self, member: int) -> bool:
        return member not in self._approached and all(
            self._tracker(index).fits(element) for index, element in self._links(member, outer=True)
        )

    def approach(self, member: int) -> None:
        """Unchecked, because a revision may lower a limit on offers below those already made."""
        self._approached.add(member)
        for index, element in self._links(member, outer=True):
            tracker = self._tracker(index)
            if isinstance(self._instance.matroids[index], Laminar) or tracker.fits(element):
                tracker.add(element)
                self._elements[index].append(element)

    def may_serve(self, member: int) -> bool:
        return all(self._tracker(index).fits(element) for index, element in self._links(member, outer=False))

    def serve(self, member: int, waiting: Collection[int] = ()) -> list[int]:
        """Sell to one who may be served. Returns those of the `waiting` members who then cannot be."""
        shut_out: set[int] = set()
        for index, element in self._links(member, outer=False):
            tracker, scope = self._tracker(index), self._instance.matroids[index].members
            suspects = tracker.add(element)
            self._elements[index].append(element)
            for other in () if not waiting else range(len(scope)) if suspects is None else suspects:
                if scope[other] in waiting and not tracker.fits(other):
                    shut_out.add(int(scope[other]))
        return sorted(shut_out)

    def overbooked(self, members: Collection[int]) -> list[int]:
        """Those of these open offers for whom there is no stock. With holds, the earlier ones come first."""
        if len(members) < 2 or not self._instance.hold:
            return [member for member in members if not self.may_serve(member)]
        holds: dict[int, Tracker] = {}
        refused = []
        for member in members:
            links = list(self._links(member, outer=False))
            holds.update((index, self._rebuilt(index)) for index, _ in links if index not in holds)
            if all(holds[index].fits(element) for index, element in links):
                for index, element in links:
                    holds[index].add(element)
            else:
                refused.append(member)
        return refused

    def options(self, served: Iterable[int]) -> dict[int, str]:
        """What each served member is given, under the first of its inner matroids that assigns something."""
        held: dict[int, dict[int, int]] = {}
        for member in served:
            for index, element in self._links(member, outer=False):
                held.setdefault(index, {})[element] = member
        given: dict[int, str] = {}
        for index in sorted(held, reverse=True):
            if (options := self._instance.inner[index].options(list(held[index]))) is not None:
                given.update(zip(held[index].values(), options, strict=True))
        return given

    def _tracker(self, index: int) -> Tracker:
        if index not in self._trackers:
            self._trackers[index] = self._rebuilt(index)
        return self._trackers[index]

    def _rebuilt(self, index: int) -> Tracker:
        tracker = self._instance.matroids[index].tracker()
        for element in self._elements[index]:
            tracker.add(element)
        return tracker

    def _links(self, member: int, *, outer: bool) -> Iterator[tuple[int, int]]:
        system = self._instance.world.system
        for index, element in system.links[
            system.link_start[member] : system.link_start[member + 1]
        ].tolist():
            if (index >= system.inner_count) == outer:
                yield index, element
