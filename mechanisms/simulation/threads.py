"""Independent simulations on two cores. Kernels let go of the interpreter's lock."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from mechanisms.core.instance import Instance

Key = TypeVar("Key")
Result = TypeVar("Result")


def side_by_side(instance: Instance, jobs: Mapping[Key, Callable[[], Result]]) -> dict[Key, Result]:
    """At most one job may use the solver."""
    if len(jobs) < 2 or instance.calls_user_code:  # which may not bear a second thread
        return {key: job() for key, job in jobs.items()}
    with ThreadPoolExecutor(2) as threads:
        return dict(zip(jobs, threads.map(lambda job: job(), jobs.values()), strict=True))
