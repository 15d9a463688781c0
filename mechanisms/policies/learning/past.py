"""What a new plan reads from the snapshot of a sale under its former one."""

import numpy as np

from mechanisms.core.policy import Past
from mechanisms.demand.learning.memory import LAYOUT, Memory
from mechanisms.errors import DocumentError
from mechanisms.numerics.arrays import decode

_FIRST_COUNTS = 8  # in the first layout, whose beliefs followed them and had no weights


def carry_over(past: Past, memory: Memory) -> None:
    """Take the count of visitors, and the beliefs if they are to be kept, from a policy that learnt."""
    if not past.state or "memory" not in past.state:
        return
    stored, beliefs = decode(past.state["memory"]), memory.beliefs
    if past.state.get("layout") == LAYOUT:
        start, parts = len(memory.counts), [memory.traffic, *[beliefs.flat] * past.keeps_beliefs]
    else:
        start, parts = _FIRST_COUNTS, [beliefs.flat[len(beliefs.weights) :]] * past.keeps_beliefs
    for part in parts:
        held, start = stored[start : start + len(part)], start + len(part)
        if len(held) < len(part) or not np.isfinite(held).all():
            raise DocumentError("what the session has learnt does not fit the mechanism")
        part[:] = held
