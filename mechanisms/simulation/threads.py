"""Independent simulations on two cores. Kernels let go of the interpreter's lock."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.state import Tally

Key = TypeVar("Key")
Result = TypeVar("Result")
_SUMMED = ("approached", "served", "paid", "made")


def side_by_side(instance: Instance, jobs: Mapping[Key, Callable[[], Result]]) -> dict[Key, Result]:
    """At most one job may use the solver."""
    if len(jobs) < 2 or instance.calls_user_code:  # which may not bear a second thread
        return {key: job() for key, job in jobs.items()}
    with ThreadPoolExecutor(2) as threads:
        return dict(zip(jobs, threads.map(lambda job: job(), jobs.values()), strict=True))


def share_runs(instance: Instance, tally: Tally, play: Callable[[Tally, int, int], None]) -> None:
    """`play(tally, first, stride)` plays some of the runs. Two threads take the even and the odd."""
    if tally.learner is not None:  # which follows one run at a time
        play(tally, 0, 1)
        return
    sums: dict[str, Any] = {name: np.zeros_like(getattr(tally, name)) for name in _SUMMED}
    side_by_side(instance, {0: partial(play, tally, 0, 2), 1: partial(play, tally._replace(**sums), 1, 2)})
    for name, odd in sums.items():
        getattr(tally, name)[:] += odd
