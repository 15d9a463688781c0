"""A capacity counted in equal levels, each of which may stand for many units.

A sale moves it by whole levels. A party's move is rounded up, and its cost and its chance are then scaled
back to the units that it really takes.
"""

import numpy as np

from mechanisms.numerics.arrays import Ints, ints
from mechanisms.numerics.compiled import inline


def levels_after(quantities: Ints, capacity: int, levels: int) -> Ints:
    """[quantity, level]: the level after a sale of so many units, or -1 if they do not fit."""
    steps = ints([-(each * levels // -capacity) if capacity else 1 for each in quantities.tolist()])
    reached = np.arange(levels + 1) + steps[:, None]
    return ints(np.where(reached <= levels, reached, -1))


@inline
def units_moved(units: Ints, link: int, steps: int) -> int:
    """What a move by so many states adds to a block's count.

    `units[link]` is a party's quantity in a block with a stride, and otherwise 0.
    It is empty without parties.
    """
    return units[link] if len(units) and units[link] and steps > 0 else steps


@inline
def units_per_step(units: Ints, link: int, steps: int) -> float:
    """Over the block's stride, this is the share of its move that one sale stands for."""
    return units[link] / steps if len(units) and units[link] and steps > 0 else 1.0
