"""A cache of what is made from a policy, bounded by count and by bytes."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from cachetools import LRUCache, cached

Value = TypeVar("Value")


class BoundedCache(Generic[Value]):
    def __init__(self, make: Callable[[str], tuple[Value, int]], *, entries: int, size: int) -> None:
        """`make` gives a value and its bytes. A value larger than the cache is kept, but alone."""

        def weight(entry: tuple[Value, int]) -> int:
            return min(max(entry[1], size // entries), size)

        self._cache: LRUCache[object, tuple[Value, int]] = LRUCache(size, weight)
        self._turn = threading.Condition()
        self._entry_for = cached(self._cache, key=str, condition=self._turn)(make)

    def __call__(self, key: str) -> Value:
        return self._entry_for(key)[0]

    def peek(self, key: str) -> Value | None:
        """The value only if it is made already."""
        with self._turn:
            entry = self._cache.get(key)
        return entry[0] if entry else None
