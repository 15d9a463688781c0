"""The members of a problem, and the names by which constraints refer to them."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import TypeVar

import numpy as np

from mechanisms import limits
from mechanisms.errors import ProblemError, pointer_to
from mechanisms.numerics.arrays import Ints, ints

Entry = TypeVar("Entry")


class Roster:
    def __init__(self, entries: Sequence[tuple[str, int | None]], pointer: str) -> None:
        """`entries` are (id, count) pairs, listed at `pointer`."""
        if (total := sum(count or 1 for _, count in entries)) > limits.MEMBERS:
            raise ProblemError.at(pointer, f"{total:,} members are past the limit of {limits.MEMBERS:,}")
        self.ids: list[str] = []
        self._named: dict[str, range] = {}
        self._memberships = 0
        for index, (name, count) in enumerate(entries):
            if name in self._named:
                raise ProblemError.at(pointer_to(pointer, index, "id"), f"the id {name!r} is used twice")
            self._named[name] = range(len(self.ids), len(self.ids) + (count or 1))
            self.ids += [name] if count is None else [f"{name}#{copy + 1}" for copy in range(count)]

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, name: str, pointer: str, key: str | int) -> range:
        """The members that a name stands for: one, or every copy of a counted agent."""
        if (found := self._named.get(name)) is not None:
            return found
        stem, _, number = name.partition("#")
        copies = self._named.get(stem, range(0))
        if number.isascii() and number.isdigit():
            one = copies[int(number) - 1 : int(number)]
            if one and self.ids[one[0]] == name:
                return one
        hint = ""
        if len(self._named) <= 5000 and (close := get_close_matches(stem, self._named, 1)):
            hint = f"; {stem!r} has {len(copies)}" if close[0] == stem else f"; did you mean {close[0]!r}?"
        raise ProblemError.at(pointer_to(pointer, key), f"there is no member {name!r}{hint}")

    def resolve(self, names: Iterable[str] | None, pointer: str) -> Ints:
        """The members of a list; everyone when there is no list."""
        if names is None:
            self.count_memberships(len(self), pointer.rpartition("/")[0])
            return np.arange(len(self))
        members: dict[int, None] = {}
        for index, name in enumerate(names):
            for member in self.find(name, pointer, index):
                if member in members:
                    raise ProblemError.at(pointer_to(pointer, index), f"{self.ids[member]!r} is listed twice")
                members[member] = None
        self.count_memberships(len(members), pointer)
        return ints(list(members))

    def spread(self, entries: Mapping[str, Entry], pointer: str) -> dict[int, Entry]:
        """A table by name, as a table by member."""
        by_member: dict[int, Entry] = {}
        for name, entry in entries.items():
            for member in self.find(name, pointer, name):
                if member in by_member:
                    raise ProblemError.at(pointer_to(pointer, name), f"{self.ids[member]!r} has two entries")
                by_member[member] = entry
        return by_member

    def count_memberships(self, more: int, pointer: str) -> None:
        self._memberships += more
        if self._memberships > limits.MEMBERSHIPS:
            detail = (
                f"the problem names members more than {limits.MEMBERSHIPS:,} times in all, which is the limit"
            )
            raise ProblemError.at(pointer, detail)
