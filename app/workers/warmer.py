"""Compiles the kernels in the background after an install. No design waits for more than it needs itself."""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager

from app.runtime.children import become_child
from mechanisms import hosting, warm_up


@contextmanager
def filling_kernel_cache() -> Iterator[None]:
    if hosting.is_warm():
        yield
        return
    process = multiprocessing.get_context("spawn").Process(
        target=_fill, name="offerline-kernels", daemon=True
    )
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


def _fill() -> None:
    become_child()
    if hasattr(os, "nice"):
        os.nice(9)  # behind the solvers too
    warm_up()
