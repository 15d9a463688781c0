"""The guard of a session: who was approached and served, checked against the true constraints.

It shares no code with the policies' kernels and uses no floats, so their rounding cannot oversell.
"""

from collections.abc import Iterator

from mechanisms.core.instance import Instance
from mechanisms.matroids.base import Tracker


class Guard:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._trackers: dict[int, Tracker] = {}  # made on first use, so that starting costs nothing
        self._approached: set[int] = set()
        self.served: list[int] = []

    def allows(self, member: int) -> bool:
        """Whether the member may be approached now, and served if it accepts."""
        return member not in self._approached and all(
            tracker.fits(element) for _, tracker, element in self._limits(member)
        )

    def record(self, member: int, accepted: bool) -> None:
        self._approached.add(member)
        if accepted:
            self.served.append(member)
        for index, tracker, element in self._limits(member):
            if accepted or index >= len(self._instance.inner):
                tracker.add(element)

    def options(self) -> dict[int, str]:
        """What each served member is given, under the first of its inner matroids that assigns something."""
        held: dict[int, dict[int, int]] = {}
        for member in self.served:
            for index, _, element in self._limits(member):
                if index < len(self._instance.inner):
                    held.setdefault(index, {})[element] = member
        given: dict[int, str] = {}
        for index in sorted(held, reverse=True):
            if (options := self._instance.inner[index].options(list(held[index]))) is not None:
                given.update(zip(held[index].values(), options, strict=True))
        return given

    def _limits(self, member: int) -> Iterator[tuple[int, Tracker, int]]:
        system = self._instance.world.system
        for index, element in system.links[
            system.link_start[member] : system.link_start[member + 1]
        ].tolist():
            if index not in self._trackers:
                self._trackers[index] = self._instance.matroids[index].tracker()
            yield index, self._trackers[index], element
