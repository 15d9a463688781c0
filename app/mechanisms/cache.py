"""A cache of what is made from a policy, bounded by count and by bytes."""

import threading
from collections.abc import Callable
from typing import TypeVar

from cachetools import LRUCache, cached

Value = TypeVar("Value")


def bounded_cache(
    make: Callable[[str], tuple[Value, int]], *, entries: int, size: int
) -> Callable[[str], Value]:
    """`make` gives a value and its bytes. A value larger than the cache is kept, but alone."""

    def weight(entry: tuple[Value, int]) -> int:
        return min(max(entry[1], size // entries), size)

    cache: LRUCache[object, tuple[Value, int]] = LRUCache(size, weight)
    entry_for = cached(cache, condition=threading.Condition())(make)
    return lambda key: entry_for(key)[0]
