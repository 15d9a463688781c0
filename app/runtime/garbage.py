"""Keeping Python's garbage collector away from objects that are not garbage."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_USUAL, _lock = gc.get_threshold(), threading.Lock()
_holders: list[None] = []


@contextmanager
def without_full_collections() -> Iterator[None]:
    """They would walk a large problem's millions of numbers, or all that is imported, again and again."""
    with _lock:  # threads may overlap in any order, so the last to leave restores the setting
        if not _holders:
            gc.set_threshold(*_USUAL[:2], 10**9)
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                gc.set_threshold(*_USUAL)


@contextmanager
def loading_for_good() -> Iterator[None]:
    """For start-up. What it loads lasts as long as the process, so no later collection looks at it."""
    with without_full_collections():
        yield
    gc.freeze()
