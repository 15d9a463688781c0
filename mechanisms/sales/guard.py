"""The guard of a session: every offer, hold and sale, checked against the true constraints.

It shares no code with the policies' kernels and uses no floats, so their rounding cannot oversell.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeGuard

from mechanisms.core.instance import Instance
from mechanisms.matroids.base import CountingTracker, Tracker


class _Usage:
    """Some members, with repeats, under the inner or the outer matroids. Trackers are made on first use."""

    def __init__(self, instance: Instance, *, outer: bool) -> None:
        self._instance, self._outer = instance, outer
        self.members: Counter[int] = Counter()
        self._elements: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._trackers: dict[int, Tracker] = {}
        self._is_limited = bool(instance.outer if outer else instance.inner)
        self._linked: tuple[int, Sequence[tuple[int, int]]] = -1, ()
        self._fitting = -1  # a member found to fit since the last change

    def links(self, member: int) -> Sequence[tuple[int, int]]:
        """Its (matroid, element) pairs on this side."""
        if not self._is_limited:
            return ()
        if member != self._linked[0]:  # one step asks about one member several times
            system = self._instance.world.system
            rows = system.links[system.link_start[member] : system.link_start[member + 1]].tolist()
            self._linked = member, [row for row in rows if (row[0] >= system.inner_count) == self._outer]
        return self._linked[1]

    def tracker(self, index: int) -> Tracker:
        if index not in self._trackers:
            tracker = self._instance.matroids[index].tracker()
            for element, times in self._elements[index].items():
                if _is_counting(tracker):
                    tracker.add_many(element, times)
                elif times and tracker.fits(element):
                    tracker.add(element)
            self._trackers[index] = tracker
        return self._trackers[index]

    def fits(self, member: int) -> bool:
        for index, element in self.links(member) if member != self._fitting else ():
            if not self.tracker(index).fits(element):
                return False
        self._fitting = member
        return True

    def add(self, member: int) -> list[tuple[int, Iterable[int] | None]]:
        """For one that fits. Returns, for each of its matroids, which elements may have stopped fitting."""
        self.members[member] += 1
        suspects, self._fitting = [], -1
        for index, element in self.links(member):
            suspects.append((index, self.tracker(index).add(element)))
            self._elements[index][element] += 1
        return suspects

    def load(self, member: int, times: int) -> None:
        """Add it whether or not it fits; what does not fit fills its limits and no more."""
        self.members[member] += times
        self._fitting = -1
        for index, element in self.links(member):
            self._elements[index][element] += times
            self._trackers.pop(index, None)

    def all_fit(self) -> bool:
        for index, counts in self._elements.items():
            tracker = self._instance.matroids[index].tracker()
            if _is_counting(tracker) and any(tracker.add_many(*each) < each[1] for each in counts.items()):
                return False
        return True

    def remove(self, member: int) -> None:
        self.members[member] -= 1
        self._fitting = -1
        for index, element in self.links(member):
            self._elements[index][element] -= 1
            if _is_counting(tracker := self._trackers.get(index)):
                tracker.remove(element)
            else:
                self._trackers.pop(index, None)


def _is_counting(tracker: Tracker | None) -> TypeGuard[CountingTracker]:
    return hasattr(tracker, "remove")


class Guard:
    def __init__(self, instance: Instance, *, members_repeat: bool = False) -> None:
        """If `members_repeat`, each stands for any number of buyers."""
        self._instance, self._members_repeat = instance, members_repeat
        self._approached, self._sold = _Usage(instance, outer=True), _Usage(instance, outer=False)
        self._committed: _Usage | None = None  # sold or held; kept only once two offers are open together

    @property
    def approached(self) -> Mapping[int, int]:
        return self._approached.members

    @property
    def sold(self) -> Mapping[int, int]:
        return self._sold.members

    def load(self, member: int, approached: int, sold: int) -> None:
        """Take in totals that were checked when they arose."""
        self._approached.load(member, approached)
        self._sold.load(member, sold)

    def may_approach(self, member: int) -> bool:
        is_new = self._members_repeat or not self._approached.members[member]
        return is_new and self._approached.fits(member)

    def approach(self, member: int) -> None:
        """A revision may have lowered a limit on offers below those already made."""
        if self._approached.fits(member):
            self._approached.add(member)
        else:
            self._approached.load(member, 1)

    def may_serve(self, member: int) -> bool:
        return self._sold.fits(member)

    def may_open(self, member: int, waiting: Mapping[int, Collection[int]]) -> bool:
        """Whether there is stock for an offer to it beside the open ones, which `waiting` lists by member."""
        if self._committed is None and self._instance.hold and waiting:
            self._committed = _Usage(self._instance, outer=False)
            for each, times in (
                *self._sold.members.items(),
                *((each, len(steps)) for each, steps in waiting.items()),
            ):
                self._committed.load(each, times)
        return (self._committed or self._sold).fits(member)

    def hold(self, member: int) -> None:
        if self._committed:
            self._committed.add(member)

    def let_go(self, member: int, *, is_sold: bool, is_last: bool) -> None:
        """An open offer has ended. If it was accepted, its hold becomes the sale."""
        if is_last and not self._members_repeat:
            self._committed = None
        elif self._committed and not is_sold:
            self._committed.remove(member)

    def serve(self, member: int, waiting: Collection[int] = (), *, is_held: bool = False) -> list[int]:
        """Sell to one who may be served. Returns those of the `waiting` members who then cannot be."""
        if self._committed and not is_held:
            self._committed.load(member, 1)
        shut_out, affected = set[int](), self._sold.add(member)
        for index, suspects in affected if waiting else ():
            tracker, scope = self._sold.tracker(index), self._instance.matroids[index].members
            for other in range(len(scope)) if suspects is None else suspects:
                if scope[other] in waiting and not tracker.fits(other):
                    shut_out.add(int(scope[other]))
        return sorted(shut_out)

    def sales_fit(self) -> bool:
        """Under the constraints that assign options; for the others a count shows it."""
        return self._sold.all_fit()

    def release(self, member: int) -> None:
        """Undo a sale, while no offer is open."""
        self._sold.remove(member)

    def options(self, served: Sequence[int]) -> list[str | None]:
        """What each is given, under the first of its inner matroids that assigns something."""
        places: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for at, member in enumerate(served):
            for index, element in self._sold.links(member):
                places[index].append((at, element))
        given: list[str | None] = [None] * len(served)
        for index in sorted(places, reverse=True):
            options = self._instance.inner[index].options([element for _, element in places[index]])
            for (at, _), option in zip(places[index], options or (), strict=False):
                given[at] = option
        return given
