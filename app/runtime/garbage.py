"""Keeping Python's garbage collector away from objects that are not garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_full_collections() -> Iterator[None]:
    """They would walk a large problem's millions of numbers, or all that is imported, again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], 10**9)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def loading_for_good() -> Iterator[None]:
    """For start-up. What it loads lasts as long as the process, so no later collection looks at it."""
    with without_full_collections():
        yield
    gc.freeze()
